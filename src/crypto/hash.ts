import { type Bytes, concat, equalSecrets, type Part, toBytes, toHex } from "../encoding/bytes.ts";

export type Hash = "SHA-256" | "SHA-512";

/** Imported once an isolate. The bound is for an adapter that derives a key for each call. */
const MAX_KEYS = 1000;
const keys = new Map<string, CryptoKey>();

export async function digest(hash: Hash, message: readonly Part[]): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.digest(hash, concat(message)));
}

export async function hmacKey(hash: Hash, secret: Part): Promise<CryptoKey> {
  const name = typeof secret === "string" ? `${hash} text ${secret}` : `${hash} bytes ${toHex(secret)}`;
  let key = keys.get(name);
  if (!key) {
    key = await crypto.subtle.importKey("raw", toBytes(secret), { name: "HMAC", hash }, false, [
      "sign",
      "verify",
    ]);
    if (keys.size >= MAX_KEYS) keys.clear();
    keys.set(name, key);
  }
  return key;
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
