/** RSA (PKCS #1 v1.5) and ECDSA signatures, under their names in JWS. ECDSA's are `r` then `s`, not DER. */
import { type Bytes, concat, type Part } from "../encoding/bytes.ts";
import type { KeyData } from "../encoding/key-formats.ts";

const RSA = "RSASSA-PKCS1-v1_5";

const ALGORITHMS = {
  RS256: { name: RSA, hash: "SHA-256" },
  RS512: { name: RSA, hash: "SHA-512" },
  ES256: { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
  ES384: { name: "ECDSA", hash: "SHA-384", namedCurve: "P-384" },
  ES512: { name: "ECDSA", hash: "SHA-512", namedCurve: "P-521" },
} as const;

export type Algorithm = keyof typeof ALGORITHMS;

export function keyTypeOf(algorithm: Algorithm): KeyData["type"] {
  const parameters = ALGORITHMS[algorithm];
  return "namedCurve" in parameters ? parameters.namedCurve : "RSA";
}

export function importKey(algorithm: Algorithm, { isPrivate, der }: KeyData): Promise<CryptoKey> {
  return isPrivate
    ? crypto.subtle.importKey("pkcs8", der, ALGORITHMS[algorithm], false, ["sign"])
    : crypto.subtle.importKey("spki", der, ALGORITHMS[algorithm], false, ["verify"]);
}

export async function sign(algorithm: Algorithm, key: CryptoKey, message: readonly Part[]): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.sign(ALGORITHMS[algorithm], key, concat(message)));
}

export function isSignature(
  algorithm: Algorithm,
  key: CryptoKey,
  message: readonly Part[],
  signature: Bytes,
): Promise<boolean> {
  // Runtimes differ on whether a signature of the wrong size is false or an error.
  return crypto.subtle.verify(ALGORITHMS[algorithm], key, signature, concat(message)).catch(() => false);
}
