/** What an event's row holds: its body and summary, sealed if there is a key, and the words that find it. */
import { type Bytes, toText } from "../../../encoding/bytes.ts";
import { readJson } from "../../../providers/kit/messages.ts";
import { signedPart, summarise } from "../../../providers/kit/summarise.ts";
import type { StoredEvent, Summary } from "../../../providers/kit/summary.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { logAdapterError } from "../../log.ts";
import { type Place, type Seal, unseal } from "../../store/seal.ts";
import { wordOf } from "../../store/search.ts";
import { envelope, type News, newsIn } from "../entry.ts";

/** Text is as it came, and bytes are sealed. SQLite takes a `Uint8Array` and gives an `ArrayBuffer`. */
export type Stored = string | Bytes | ArrayBuffer;

export interface Contents {
  readonly body: Stored;
  readonly summary: Stored | null;
  /** Each is a mark and a text's `wordOf`, with spaces between them. */
  readonly words: string;
}

/** Marks a word of the summary's `id` or `reference`, and one of anything else that the event names. */
export const IN_SUMMARY = "s";
const MENTIONED = "m";

const MAX_MENTIONS = 20;

/** By these an operator finds what the app was told about a call. */
const CALL_FIELDS = ["id", "reference", "idempotencyKey", "providerId"];

/** An event as its provider's adapter reads it, with only what was signed. */
export function storedEventOf({ type, provider, signedFields, lookup, data }: News): StoredEvent | undefined {
  const json = readJson(data);
  return json && signedPart({ name: type.slice(provider.length + 1), data: json, signedFields, lookup });
}

/** Never throws: an event that its adapter cannot read is delivered all the same. */
function describe(config: Config, account: string, news: News): { summary?: Summary; words: string } {
  const provider = config.accounts.get(account)?.provider;
  let summary: Summary | undefined;
  let mentions: readonly unknown[] = [];
  try {
    if (news.verifiedBy === "gateway") {
      const data = JSON.parse(news.data);
      mentions = CALL_FIELDS.map((field) => data[field]);
    } else if (
      provider?.name === news.provider &&
      (provider.webhooks?.summary || provider.webhooks?.mentions)
    ) {
      const event = storedEventOf(news);
      summary = event && summarise(provider, event, (error) => logAdapterError(account, "summary", error));
      mentions = (event && provider.webhooks.mentions?.(event)?.slice(0, MAX_MENTIONS)) ?? [];
    }
  } catch (error) {
    logAdapterError(account, "mentions", error);
  }
  const marked = (mark: string, texts: readonly unknown[]) =>
    Array.from(texts, (text) => (typeof text === "string" && text ? mark + wordOf(text) : ""));
  const words = [...marked(IN_SUMMARY, [summary?.id, summary?.reference]), ...marked(MENTIONED, mentions)];
  return { summary, words: words.filter(Boolean).join(" ") };
}

/** A row of the first release has neither summary nor words. Its body is never sealed, and gives both. */
export function describeBody(config: Config, account: string, body: string): ReturnType<typeof describe> {
  const news = newsIn(body);
  return news ? describe(config, account, news) : { words: "" };
}

export async function contentsOf(
  config: Config,
  seal: Seal | undefined,
  { account, id, now }: { account: string; id: string; now: number },
  news: News,
): Promise<Contents> {
  const { summary, words } = describe(config, account, news);
  const body = envelope(account, news, summary, now);
  const brief = summary ? JSON.stringify(summary) : null;
  if (!seal) return { body, summary: brief, words };
  return {
    body: await seal(["event", account, id], body),
    summary: brief && (await seal(["summary", account, id], brief)),
    words,
  };
}

/** A look-up's request is bound to its object, since its id changes with each answer. */
export function placeOfBody({
  account,
  id,
  subject,
}: {
  account: string;
  id: string;
  subject: string | null;
}): Place {
  return subject === null ? ["event", account, id] : ["look-up", account, subject];
}

/** Throws `NotConfigured` if it is sealed and no listed key opens it. */
export async function open(config: Config, env: Env, place: Place, stored: Stored): Promise<string> {
  if (typeof stored === "string") return stored;
  return toText(await unseal(config, env, place, new Uint8Array(stored))) ?? "";
}
