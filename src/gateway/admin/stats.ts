/** Adds up what each shard of an account counts. */
import { ledgers } from "../calls/ledger/stub.ts";
import type { Env } from "../config/secrets.ts";
import type { Hour } from "../store/counts.ts";
import { inboxes } from "../webhooks/inbox/stub.ts";

export type Stats = Awaited<ReturnType<typeof readStats>>;

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

function earliest(times: (number | string | null)[]): string | null {
  const known = times.flatMap((time) => (time === null ? [] : new Date(time).toISOString()));
  return known.sort()[0] ?? null;
}

function total<Name extends string>(
  shards: (Record<NoInfer<Name> | "bytes", number> & { hours: readonly Hour<string>[] })[],
  names: Name[],
) {
  const counts = Object.fromEntries(names.map((name) => [name, sum(shards.map((shard) => shard[name]))]));
  const sizes = shards.map(({ bytes }) => bytes);
  return {
    ...(counts as Record<Name, number>),
    bytes: sum(sizes),
    largestBytes: Math.max(...sizes),
    hours: shards.flatMap(({ hours }) => hours),
  };
}

export async function readStats(env: Env, account: string) {
  const [calls, events] = await Promise.all([
    ledgers.askAll(env, account, (ledger) => ledger.stats()),
    inboxes.askAll(env, account, (inbox) => inbox.stats()),
  ]);
  return {
    calls: {
      ...total(calls, ["running", "unknown", "needPerson"]),
      oldestAt: earliest(calls.map((shard) => shard.oldestUnknownAt)),
    },
    events: {
      ...total(events, ["pending", "failed"]),
      oldestAt: earliest(events.map((shard) => shard.oldestPendingAt)),
    },
  };
}
