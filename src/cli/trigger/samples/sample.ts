/** What the samples have in common. They are the command's, so the Worker carries none. */
import { createHmac } from "node:crypto";
import type { Summary } from "../../../providers/kit/summary.ts";

type Status = NonNullable<Summary["status"]>;

/** The event that is asked for. It is always about ten units of a currency. */
export interface Wanted {
  readonly object: Summary["object"];
  /** The provider's word for the status, from `words`. */
  readonly word: string;
  /** Fresh digits, from which ids are made. The delivered event holds them. */
  readonly id: string;
  readonly reference: string;
  readonly now: Date;
  /** The webhook's URL as the provider knows it. */
  readonly url: string;
  /** Where the adapter expects the provider's public keys, if it fetches any. */
  readonly keyUrl: string;
  readonly options: Readonly<Record<string, string | undefined>>;
  credential(name: string): string;
}

export interface Webhook {
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly query?: Readonly<Record<string, string>>;
  /** What the provider answers when the gateway looks the object up. */
  readonly lookedUp?: unknown;
  /** What that look-up names, if not the `id`. */
  readonly lookedUpBy?: string;
  /** The public key that the webhook names. */
  readonly published?: { readonly url: string; readonly body: string };
}

export interface Sample {
  /** The objects and statuses that can be asked for. The first object is the default. */
  readonly words: { readonly [Name in Summary["object"]]?: { readonly [Each in Status]?: string } };
  /** Why it takes a stand-in for the provider, if it does. */
  readonly needsStandIn?: string;
  make(wanted: Wanted): Webhook;
}

export const LOOKED_UP = "the gateway fetches each event from the provider";
export const PRIVATELY_SIGNED = "only the provider has the private key that signs them";

export const seconds = (now: Date) => Math.floor(now.getTime() / 1000);

export function mac(key: string | Uint8Array, text: string, encoding: "hex" | "base64", hash = "sha256") {
  return createHmac(hash, key).update(text).digest(encoding);
}

/** A JSON body with the headers that sign it. */
export function signed(event: unknown, headersFor: (body: string) => Record<string, string>): Webhook {
  const body = JSON.stringify(event);
  return { body, headers: headersFor(body) };
}

/** For words that are written `"event name, then status"`, where the two differ. */
export function nameAndStatus(word: string): [name: string, status: string] {
  const [name = "", status = name] = word.split(" ");
  return [name, status];
}
