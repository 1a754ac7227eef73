/** Encrypts stored bodies with AES-256-GCM. The layout is a stored format: a version byte, the IV, then the rest. */
import { type Bytes, concat, type Part, toBytes } from "../../encoding/bytes.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Config } from "../config/load.ts";
import { type Env, type Requirement, readSecret } from "../config/secrets.ts";

const VERSION = new Uint8Array([1]);
const IV_BYTES = 12;

export const storageKey: Requirement = (value) =>
  value.length < 32 ? "is shorter than 32 characters" : undefined;

/** Where a body is stored: its kind, its account and its record. It opens nowhere else. */
export type Place = readonly [kind: string, account: string, record: string];

const derived = new Map<string, CryptoKey>();

async function keyFrom(secret: string): Promise<CryptoKey> {
  let key = derived.get(secret);
  if (!key) {
    const material = await crypto.subtle.importKey("raw", toBytes(secret), "HKDF", false, ["deriveKey"]);
    const hkdf = { name: "HKDF", hash: "SHA-256", salt: toBytes("countersign"), info: toBytes("storage") };
    key = await crypto.subtle.deriveKey(hkdf, material, { name: "AES-GCM", length: 256 }, false, [
      "encrypt",
      "decrypt",
    ]);
    derived.set(secret, key);
  }
  return key;
}

function gcm(iv: Bytes, place: Place) {
  return { name: "AES-GCM", iv, additionalData: toBytes(JSON.stringify(place)) };
}

export type Seal = (place: Place, body: Part) => Promise<Bytes>;

/**
 * Gives `undefined` without `storage.key`. Throws `NotConfigured` if the first key is unusable, so ask for it
 * before doing anything whose result has to be stored.
 */
export async function sealerOf({ storageKeys: [first] }: Config, env: Env): Promise<Seal | undefined> {
  if (!first) return undefined;
  const key = await keyFrom(await readSecret(env, first, storageKey));
  return async (place, body) => {
    const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES));
    return concat([
      VERSION,
      iv,
      new Uint8Array(await crypto.subtle.encrypt(gcm(iv, place), key, toBytes(body))),
    ]);
  };
}

/** Throws `NotConfigured` if no listed key opens it. */
export async function unseal({ storageKeys }: Config, env: Env, place: Place, sealed: Bytes): Promise<Bytes> {
  const iv = sealed.subarray(1, 1 + IV_BYTES);
  for (const secret of sealed[0] === VERSION[0] ? storageKeys : []) {
    try {
      const key = await keyFrom(await readSecret(env, secret, storageKey));
      return new Uint8Array(await crypto.subtle.decrypt(gcm(iv, place), key, sealed.subarray(1 + IV_BYTES)));
    } catch {
      // The next key may be the one.
    }
  }
  throw new NotConfigured(`no key in storage.key opens a stored ${place[0]}`);
}
