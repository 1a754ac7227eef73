import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import { log } from "../log.ts";
import { digestOf } from "../store/shards.ts";
import type { Entry } from "./entry.ts";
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

/** Tells the app of a call whose outcome is unknown. */
export async function announceUnknown(
  env: Env,
  account: Account | undefined,
  id: string,
  data: string,
): Promise<void> {
  if (!account?.webhooks) {
    const reason = "the account has no webhooks.deliverTo, so the app is not told";
    return log({ kind: "warning", account: account?.name, id, outcome: "outcome_unknown", reason });
  }
  const news = {
    type: "gateway.outcome_unknown",
    provider: account.provider.name,
    verifiedBy: "gateway",
    data,
  } as const;
  await store(env, account.name, [{ news, once: await digestOf(["call", id]) }]);
}
