import { type Bytes, type Part, toBytes } from "../encoding/bytes.ts";
import { importOnce } from "./imported.ts";

/** `ciphertext` ends in its tag of 16 bytes. Gives `undefined` if anything was changed, or the key is another. */
export async function decryptAesGcm(sealed: {
  readonly key: Part;
  readonly iv: Part;
  readonly additionalData: Part;
  readonly ciphertext: Bytes;
}): Promise<Bytes | undefined> {
  const key = await importOnce("AES-GCM", sealed.key, () =>
    crypto.subtle.importKey("raw", toBytes(sealed.key), "AES-GCM", false, ["decrypt"]),
  );
  const algorithm = {
    name: "AES-GCM",
    iv: toBytes(sealed.iv),
    additionalData: toBytes(sealed.additionalData),
  };
  try {
    return new Uint8Array(await crypto.subtle.decrypt(algorithm, key, sealed.ciphertext));
  } catch {
    return undefined;
  }
}
