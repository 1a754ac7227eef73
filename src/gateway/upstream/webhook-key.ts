/** The public key that a webhook names. Anyone can name one, so what is fetched, and how often, is bounded. */
import { Refusal } from "../../providers/kit/errors.ts";
import { readJson } from "../../providers/kit/messages.ts";
import type { NamedKey } from "../../providers/kit/webhooks.ts";
import type { Account } from "../config/accounts.ts";
import { Problem } from "../http/problem.ts";
import { KeySet } from "./key-set.ts";

/** Each key's text by its id, which is empty for the one key of a PEM file. */
type Keys = ReadonlyMap<string, string>;

/** An account tries this many URLs at a time that have given no key yet, and each holds its place this long. */
const UNPROVEN = { urls: 4, ms: 10_000 };
const MAX_URLS = 32;

type Known = Map<string, { readonly keySet: KeySet<Keys>; readonly since: number }>;

const keySets = new WeakMap<Account, Known>();

function parse(text: string): Keys {
  if (text.includes("-----BEGIN ")) return new Map([["", text]]);
  const keys = readJson(text)?.items("keys");
  if (!keys?.length) throw new Error("the answer is neither PEM nor a JWK set");
  return new Map(keys.map((key) => [key.text("kid") ?? "", key.source]));
}

/** By text, so that no quirk of URL parsing can lead elsewhere. */
function isPinned(url: string, pin: string): boolean {
  if (!pin.startsWith("https://") || !url.startsWith(pin)) return false;
  return pin.endsWith("/") ? /^\w[\w.-]{0,127}$/.test(url.slice(pin.length)) : url === pin;
}

function unavailable(reason: string): Problem {
  return new Problem("provider_unavailable", "The key for this webhook cannot be had now. Send it again.", {
    status: 503,
    reason: `fetching the webhook's key failed: ${reason}`,
    retryAfter: UNPROVEN.ms / 1000,
  });
}

function keySetAt(account: Account, url: string): KeySet<Keys> {
  const known: Known = keySets.get(account) ?? new Map();
  keySets.set(account, known);
  const found = known.get(url);
  if (found) return found.keySet;

  let unproven = 0;
  for (const [other, { keySet, since }] of known) {
    const isNew = Date.now() - since < UNPROVEN.ms;
    if (isNew && !keySet.usable) unproven++;
    else if (!isNew && (!keySet.usable || known.size >= MAX_URLS)) known.delete(other);
  }
  if (unproven >= UNPROVEN.urls || known.size >= MAX_URLS)
    throw unavailable("too many unknown URLs were named");
  const keySet = new KeySet(url, parse);
  known.set(url, { keySet, since: Date.now() });
  return keySet;
}

/** Gives PEM, or a JWK as JSON text. Throws a `Refusal` for a key that is not the provider's. */
export async function webhookKey(account: Account, scheme: NamedKey, headers: Headers): Promise<string> {
  const { url, id = "" } = scheme.named(headers);
  if (!scheme.pinned({ environment: account.environment }).some((pin) => isPinned(url, pin))) {
    throw new Refusal("the URL of the key is not one of the provider's");
  }
  const keySet = keySetAt(account, url);
  const held = keySet.usable;
  const keys = await keySet.current();
  if (keys && keys === held && !keys.has(id)) await keySet.renew();

  const key = keySet.usable?.get(id);
  if (key !== undefined) return key;
  if (!keys) throw unavailable(keySet.failure);
  // Only a list that was fetched just now shows that there is no such key.
  if (keySet.usable === held) throw unavailable("the key is unknown, and the list could not be renewed yet");
  throw new Refusal("the provider has no key with that id");
}
