import type { StoredEvent } from "../../providers/kit/summary.ts";
import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import { log } from "../log.ts";
import { digestOf } from "../store/shards.ts";
import { type Entry, newsIn } from "./entry.ts";
import { storedEventOf } from "./inbox/contents.ts";
import { inboxes } from "./inbox/stub.ts";

/**
 * Stores entries, and says how many were new. All that concerns one object meets in one shard. If a batch
 * fails partway it is not acknowledged, and when it comes again the part that was stored is a duplicate.
 */
export async function store(env: Env, account: string, entries: readonly Entry[]): Promise<number> {
  const byShard = new Map<number, Entry[]>();
  for (const entry of entries) {
    const shard = inboxes.of(entry.subject === undefined ? entry.once : entry.subject);
    const batch = byShard.get(shard) ?? [];
    batch.push(entry);
    byShard.set(shard, batch);
  }
  const counts = Array.from(byShard, ([shard, batch]) =>
    inboxes.ask(env, account, shard, (inbox) => inbox.accept(account, shard, batch)),
  );
  return (await Promise.all(counts)).reduce((sum, count) => sum + count, 0);
}

interface Announcement {
  readonly name: "outcome_unknown" | "outcome_settled" | "budget_exceeded";
  /** Its identity, which is a stored format: the app gets one event for each. */
  readonly once: readonly unknown[];
  /** JSON text. */
  readonly data: string;
  /** The call that it is about, for the log. */
  readonly id?: string;
}

/** Stores one of the gateway's own events for the app. It throws if that fails, and can be repeated. */
export async function announce(
  env: Env,
  account: Account | undefined,
  { name, once, data, id }: Announcement,
): Promise<void> {
  if (!account?.webhooks) {
    const reason = "the account has no webhooks.deliverTo, so the app is not told";
    return log({ kind: "warning", account: account?.name, id, outcome: name, reason });
  }
  const news = {
    type: `gateway.${name}`,
    provider: account.provider.name,
    verifiedBy: "gateway",
    data,
  } as const;
  await store(env, account.name, [{ news, once: await digestOf(once) }]);
}

/**
 * The provider's newest events that name `text` in their summary or `mentions`, of those accepted at or after a time.
 * Of an event that is signed in part, `data` holds only that part. Throws if a shard or a body cannot be read.
 */
export async function eventsNaming(
  env: Env,
  account: string,
  text: string,
  acceptedAfter: number,
): Promise<(StoredEvent & { readonly acceptedAt: number })[]> {
  const bodies = await inboxes.askAll(env, account, (inbox) => inbox.bodiesNaming(text, acceptedAfter));
  return bodies.flat().flatMap(({ body, acceptedAt }) => {
    const news = newsIn(body);
    const event = news && storedEventOf(news);
    return event ? { ...event, acceptedAt } : [];
  });
}
