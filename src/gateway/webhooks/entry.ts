import { toBytes } from "../../encoding/bytes.ts";
import { readJson } from "../../providers/kit/messages.ts";
import type { StoredEvent, Summary } from "../../providers/kit/summary.ts";
import type { Hint, ProviderEvent } from "../../providers/kit/webhooks.ts";
import type { Account } from "../config/accounts.ts";
import { Problem } from "../http/problem.ts";
import { digestOf } from "../store/shards.ts";

export type VerifiedBy = (ProviderEvent | Hint)["verifiedBy"] | "gateway";

/** What is delivered, less the time. */
export interface News {
  readonly type: string;
  readonly provider: string;
  readonly verifiedBy: VerifiedBy;
  readonly signedFields?: readonly string[] | undefined;
  /** The status call that `data` answers. An answer need not name its object: a D24 cashout's does not. */
  readonly lookup?: StoredEvent["lookup"];
  /** JSON text. */
  readonly data: string;
}

/** An object's status call. */
export interface Lookup {
  readonly type: string;
  readonly request: Hint["lookup"] & Pick<Hint, "fallback">;
}

/**
 * A verified event or hint on its way into the inbox. Identities are digests: `once` is a duplicate if it was
 * ever seen, and `version` if it is the latest one of the same `subject`. Fields are only ever added.
 */
export type Entry =
  | { readonly news: News; readonly once: string; readonly subject?: undefined }
  | { readonly news: News; readonly once: string; readonly subject: string; readonly version: string }
  | { readonly lookup: Lookup; readonly once: string | undefined; readonly subject: string };

const MAX_NAME_LENGTH = 200;

/** A row holds 2 MB. A body within its own limit passes this only by growing as it becomes JSON text. */
const MAX_DATA_BYTES = 1_900_000;

export async function entryOf(
  { provider: { name: provider } }: Account,
  event: ProviderEvent | Hint,
): Promise<Entry> {
  if (event.verifiedBy === "lookup") {
    const { method, path, body } = event.lookup;
    const subject = await digestOf(["lookup", method, path, body]);
    const once = event.id ? await digestOf(["nonce", subject, event.id]) : undefined;
    const request = { method, path, body, fallback: event.fallback };
    return { lookup: { type: `${provider}.${event.name}.updated`, request }, once, subject };
  }

  const { verifiedBy, signedFields, data, id, about } = event;
  // A character takes three bytes at most, so few bodies need counting.
  if (data.length > MAX_DATA_BYTES / 3 && toBytes(data).length > MAX_DATA_BYTES)
    throw new Problem("too_large", "As JSON, the body is too large.");
  const news = {
    type: `${provider}.${event.name?.slice(0, MAX_NAME_LENGTH) || "unknown"}`,
    provider,
    verifiedBy,
    signedFields,
    data,
  };
  const identity = id ? ["id", id] : ["body", data];
  if (about === undefined) return { news, once: await digestOf(identity) };
  const subject = await digestOf(["object", about]);
  return { news, once: await digestOf([...identity, subject]), subject, version: await digestOf([data]) };
}

/** An object's JSON text with one more field, whose value is JSON text already. */
function withField(object: string, name: string, source: string | undefined): string {
  return source ? `${object.slice(0, -1)},"${name}":${source}}` : object;
}

/** The body of a delivery. `data` is spliced in as text, so that its numbers stay as the provider wrote them. */
export function envelope(account: string, news: News, summary: Summary | undefined, now: number): string {
  const { type, provider, verifiedBy, signedFields, lookup, data } = news;
  const timestamp = new Date(now).toISOString();
  const head = JSON.stringify({ type, timestamp, account, provider, verifiedBy, signedFields, summary });
  const asked = lookup && withField(JSON.stringify({ path: lookup.path }), "body", lookup.body);
  return withField(withField(head, "lookup", asked), "data", data);
}

/** What a delivery's body was made from. */
export function newsIn(body: string): News | undefined {
  const json = readJson(body);
  const data = json?.get("data")?.source;
  if (!json || data === undefined) return undefined;
  const { type, provider, verifiedBy, signedFields, lookup } = JSON.parse(body);
  const asked = lookup && { path: lookup.path, body: json.get("lookup", "body")?.source };
  return { type, provider, verifiedBy, signedFields, lookup: asked, data };
}
