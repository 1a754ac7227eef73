/** The keys that this isolate has imported. The bound is for an adapter that derives a key for each call. */
import { type Part, toHex } from "../encoding/bytes.ts";

const MAX_KEYS = 1000;
const keys = new Map<string, CryptoKey>();

/** Keeps finished keys only, since a Worker may not share a pending promise between requests. */
export async function importOnce(
  algorithm: string,
  material: Part,
  importKey: () => Promise<CryptoKey>,
): Promise<CryptoKey> {
  const name = `${algorithm} ${typeof material === "string" ? `text ${material}` : `bytes ${toHex(material)}`}`;
  let key = keys.get(name);
  if (!key) {
    key = await importKey();
    if (keys.size >= MAX_KEYS) keys.clear();
    keys.set(name, key);
  }
  return key;
}
