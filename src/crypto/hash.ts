import { type Bytes, concat, equalSecrets, type Part, toBytes } from "../encoding/bytes.ts";
import { importOnce } from "./imported.ts";

export type Hash = "SHA-256" | "SHA-512";

export async function digest(hash: Hash, message: readonly Part[]): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.digest(hash, concat(message)));
}

export function hmacKey(hash: Hash, secret: Part): Promise<CryptoKey> {
  return importOnce(hash, secret, () =>
    crypto.subtle.importKey("raw", toBytes(secret), { name: "HMAC", hash }, false, ["sign", "verify"]),
  );
}

export async function hmac(hash: Hash, secret: Part, message: readonly Part[]): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.sign("HMAC", await hmacKey(hash, secret), concat(message)));
}

/** Whether any of `signatures` is the HMAC of `message` under any of `secrets`. */
export async function isHmac(
  hash: Hash,
  secrets: readonly Part[],
  message: readonly Part[],
  signatures: readonly Bytes[],
): Promise<boolean> {
  for (const secret of secrets) {
    const expected = await hmac(hash, secret, message);
    if (signatures.some((signature) => equalSecrets(signature, expected))) return true;
  }
  return false;
}
