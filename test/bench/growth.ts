import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { send } from "../support/http.ts";
import { fileOf, withGateway } from "./contenders.ts";
import { interleave, printTable, until } from "./load.ts";
import { sized } from "./peers.ts";
import { stripeEvent, webhooks, writes } from "./work.ts";

const SIZES = [10_000, 100_000];
const TABLES = [
  { binding: "LEDGER", account: "falcon", shards: 16, table: "calls" },
  { binding: "INBOX", account: "stripe", shards: 4, table: "events" },
];

async function backDoor(url, command) {
  return (await send(url, "/__test", { body: JSON.stringify(command) })).json();
}

async function askShards(url, { binding, account, shards }, method, ...values) {
  const names = Array.from({ length: shards }, (_, shard) => `${account}/${shard}`);
  return (await backDoor(url, { binding, names, method, values })).results.flat();
}

const onShards = (url, where, query) => askShards(url, where, "sql", query);

/** From real traffic, since the copies that `fill` makes leave pages half empty. */
async function bytesPerRecord(peers, url, where, work) {
  const amount = 3200;
  const total = async () => (await askShards(url, where, "bytes")).reduce((sum, size) => sum + size);
  const before = await total();
  await work(peers, { url, amount })();
  return Math.round(((await total()) - before) / amount);
}

/** Fills each shard with copies of a record that real traffic left there, under older serials and random keys. */
async function fill(peers, url, size) {
  await writes(peers, { url, amount: 320 })();
  await webhooks(peers, { url, amount: 320 })();
  await until(
    async () =>
      (await onShards(url, TABLES[1], "SELECT id FROM events WHERE state = 'pending'")).length === 0,
    "the inbox",
  );
  for (const where of TABLES) {
    const { table, shards } = where;
    const columns = new Set(
      (await onShards(url, where, `SELECT name FROM pragma_table_info('${table}')`)).map(({ name }) => name),
    );
    const digest = "lower(hex(randomblob(16)))";
    const fresh = {
      serial: "serial - 16 * i",
      key: digest,
      id: "substr(id, 1, length(id) - 26) || printf('%014x%012x', serial - 16 * i, i)",
    };
    const counter = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${size / shards})`;
    const copy = [...columns].map((name) => fresh[name] ?? name);
    await onShards(
      url,
      where,
      `${counter} INSERT INTO ${table} SELECT ${copy} FROM n, (SELECT * FROM ${table} ORDER BY serial LIMIT 1)`,
    );
    if (table === "events") await onShards(url, where, `${counter} INSERT INTO seen SELECT ${digest} FROM n`);
    const counts = await onShards(url, where, `SELECT count(*) AS count FROM ${table}`);
    assert.equal(
      counts.reduce((sum, { count }) => sum + count, 0),
      size + 320,
    );
  }
}

/** What one request of each kind costs, on average over requests sent one at a time. */
async function meter(peers, url) {
  const { BACKEND_KEY, OPS_KEY } = peers.env;
  const readings = async () => ({
    ...(await send(url, "/__meter")).json(),
    ...(await backDoor(url, {})).counts,
  });
  const keys = Array.from({ length: 100 }, () => randomUUID());
  const write = (i) =>
    send(url, "/falcon/order/create", {
      body: sized({}),
      headers: { authorization: `Bearer ${BACKEND_KEY}`, "idempotency-key": keys[i] },
    });
  const list = (path) => () => send(url, path, { headers: { authorization: `Bearer ${OPS_KEY}` } });
  const kinds = {
    "Keyed write": write,
    "Its first repeat": write,
    async "Event, delivered"() {
      const { path, ...event } = stripeEvent(peers);
      peers.deliveries = [];
      const answer = await send(url, path, event);
      await until(() => peers.deliveries.length > 0, "a delivery");
      return answer;
    },
    "List of calls": list("/falcon/_gateway/admin/calls"),
    "List of unknown calls": list("/falcon/_gateway/admin/calls?state=unknown"),
    "List of events": list("/stripe/_gateway/admin/events"),
    "List of failed events": list("/stripe/_gateway/admin/events?state=failed"),
  };

  const costs = {};
  for (const [kind, request] of Object.entries(kinds)) {
    const before = await readings();
    for (const i of keys.keys()) assert.equal((await request(i)).status, 200);
    const after = await readings();
    const each = (...names) => names.reduce((sum, name) => sum + after[name] - before[name], 0) / keys.length;
    costs[kind] = {
      requests: each("LEDGER", "INBOX", "NONCES", "alarmsRung"),
      read: each("rowsRead"),
      written: each("rowsWritten", "alarmsSet"),
      kv: `${each("kvGet")}, ${each("kvPut")}`,
    };
  }
  return costs;
}

export async function measureGrowth(peers, rounds) {
  const folders = SIZES.map(() => mkdtempSync(join(tmpdir(), "countersign-bench-")));
  try {
    const costs = [];
    for (const [i, persist] of folders.entries()) {
      await withGateway(peers, { persist, entry: fileOf("metered.ts") }, async (url) => {
        await fill(peers, url, SIZES[i]);
        costs.push(await meter(peers, url));
      });
    }
    printTable(
      "Cost of one request, with 100,000 calls and 100,000 events stored",
      [
        "Request",
        "Object requests and alarms",
        "Rows written",
        "KV reads, writes",
        "Rows read",
        "Rows read with 10,000",
      ],
      Object.entries(costs[1]).map(([kind, { requests, written, kv, read }]) => [
        kind,
        requests,
        written,
        kv,
        read,
        costs[0][kind].read,
      ]),
    );
    await withGateway(peers, { entry: fileOf("metered.ts") }, async (url) => {
      const call = await bytesPerRecord(peers, url, TABLES[0], writes);
      const event = await bytesPerRecord(peers, url, TABLES[1], webhooks);
      console.log(`\nBytes stored, with indexes: ${call} for a call, ${event} for an event`);
    });

    const rows = [];
    await withGateway(peers, { persist: folders[0] }, (small) =>
      withGateway(peers, { persist: folders[1] }, async (large) => {
        for (const [name, work] of Object.entries({ "Keyed write": writes, "Stripe webhook": webhooks })) {
          const { first, second, ratio } = await interleave(
            rounds,
            ...[large, small].map((url) => work(peers, { url, amount: 800 })),
          );
          rows.push([name, `${Math.round(second.rate)}/s`, `${Math.round(first.rate)}/s`, ratio()]);
        }
      }),
    );
    printTable(
      "Throughput by records stored at the start",
      ["Work", "10,000", "100,000", "Ratio (range)"],
      rows,
    );
  } finally {
    for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  }
}
