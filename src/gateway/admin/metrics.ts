/** Every account's stats, in Prometheus's text format. */
import type { Exchange } from "../http/exchange.ts";
import { readAccounts } from "./accounts.ts";
import { invalid } from "./filter.ts";
import { authenticateOperator } from "./operator.ts";
import type { Stats } from "./stats.ts";

export const METRICS_PATH = "/_gateway/metrics";

/** A value, or one for each further label. */
type Gauge = (stats: Stats) => number | Record<string, number>;

function age(since: string | null): number {
  return since === null ? 0 : Math.max(Date.now() - Date.parse(since), 0) / 1000;
}

function byStore(figure: "bytes" | "largestBytes"): Gauge {
  return ({ calls, events }) => ({ ledger: calls[figure], inbox: events[figure] });
}

const GAUGES: Record<string, [help: string, Gauge]> = {
  calls_running: ["Keyed calls under way", ({ calls }) => calls.running],
  calls_unknown: ["Calls whose outcome is unknown", ({ calls }) => calls.unknown],
  calls_need_person: ["Unknown calls with no check to come", ({ calls }) => calls.needPerson],
  oldest_unknown_call_seconds: ["Age of the oldest unknown call", ({ calls }) => age(calls.oldestAt)],
  events_pending: ["Events not yet delivered", ({ events }) => events.pending],
  events_failed: ["Events that ran out of attempts", ({ events }) => events.failed],
  oldest_pending_event_seconds: ["Age of the oldest pending event", ({ events }) => age(events.oldestAt)],
  storage_bytes: ["Storage used by all shards", byStore("bytes")],
  largest_shard_bytes: ["Storage used by the fullest shard", byStore("largestBytes")],
};

function family(name: string, help: string, samples: string[]): string {
  const metric = `countersign_${name}`;
  const lines = samples.map((sample) => `${metric}${sample}\n`);
  return `# HELP ${metric} ${help}.\n# TYPE ${metric} gauge\n${lines.join("")}`;
}

/** An account that cannot be read has `up` 0 and no other sample, since a 0 would say that all is well. */
export async function handleMetrics(exchange: Exchange): Promise<Response> {
  const { request, url, config, line } = exchange;
  line.kind = "admin";
  await authenticateOperator(exchange);
  if (request.method !== "GET" && request.method !== "HEAD") throw invalid("Metrics are read with GET.");
  const asked = new Set(url.searchParams.getAll("account"));
  const names = [...config.accounts.keys()].filter((name) => asked.size === 0 || asked.has(name));
  if (names.length < asked.size) throw invalid("account must name an account in the config.");

  // An account's name has no character that a label must escape.
  const accounts = await readAccounts(exchange, names, (records) => records.stats());
  const up = accounts.map(({ account, found }) => `{account="${account}"} ${found ? 1 : 0}`);
  const gauges = Object.entries(GAUGES).map(([name, [help, gauge]]) => {
    const samples = accounts.flatMap(({ account, found }) => {
      const value = found ? gauge(found) : {};
      if (typeof value === "number") return `{account="${account}"} ${value}`;
      return Object.entries(value).map(([store, each]) => `{account="${account}",store="${store}"} ${each}`);
    });
    return family(name, help, samples);
  });
  return new Response(family("up", "Whether the account could be read", up) + gauges.join(""), {
    headers: { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" },
  });
}
