// Stores are filled in the first release's format, so today's gateway migrates and indexes them by itself.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdtempDisposableSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startGateway } from "./contenders.ts";
import { count, interleave, printTable } from "./load.ts";
import { INBOXES, LEDGERS, meterOf, sum } from "./meter.ts";
import { asAdmin, keyedWrite, referenceOf, sendOne, stripeEvent, webhooks, writes } from "./work.ts";

const SEEDS = 320;
const ROWS_PER_STATEMENT = 25_000;
const UUID_LENGTH = 36;

/** In SQL, where `i` counts the copies: a new key, as long as a UUID and as scattered, and a new digest. */
const KEY = "printf('%08x%028x', (i * 2654435761 + serial % 16) % 4294967296, i * 16 + serial % 16)";
const DIGEST = "lower(hex(randomblob(16)))";
const COPY = {
  serial: "serial - 16 * i",
  id: "substr(id, 1, length(id) - 26) || printf('%014x%012x', serial - 16 * i, i)",
  key: DIGEST,
  facts: `replace(facts, facts ->> 'idempotencyKey', ${KEY})`,
  body: `replace(body, substr(body ->> '$.data.id', -${UUID_LENGTH}), ${KEY})`,
};

/** Copies a record that real traffic left in each shard, under older serials and with keys and orders of their own. */
async function fill(peers, persist, size) {
  await using gateway = await startGateway(peers, { persist, released: true, metered: true });
  const meter = meterOf(gateway);
  for (const work of [writes, webhooks]) await work(peers, { url: gateway.url, amount: SEEDS })();
  await meter.idle();
  for (const [table, objects] of Object.entries({ calls: LEDGERS, events: INBOXES })) {
    const columns = await meter.sql(objects.slice(0, 1), `SELECT name FROM pragma_table_info('${table}')`);
    const copy = columns.map(({ name }) => COPY[name] ?? name);
    for (const object of objects) {
      const [{ seed }] = await meter.sql([object], `SELECT min(serial) AS seed FROM ${table}`);
      for (let last = size / objects.length; last > 0; last -= ROWS_PER_STATEMENT) {
        const first = Math.max(last - ROWS_PER_STATEMENT, 0) + 1;
        const counter = `WITH RECURSIVE n(i) AS (SELECT ${last} UNION ALL SELECT i - 1 FROM n WHERE i > ${first})`;
        const original = `(SELECT * FROM ${table} WHERE serial = ${seed} LIMIT 1)`;
        await meter.sql([object], `${counter} INSERT INTO ${table} SELECT ${copy} FROM n, ${original}`);
        if (table === "events")
          await meter.sql([object], `${counter} INSERT INTO seen SELECT ${DIGEST} FROM n`);
      }
    }
    const counts = await meter.sql(objects, `SELECT count(*) AS n FROM ${table}`);
    assert.equal(sum(counts.map(({ n }) => n)), size + SEEDS);
  }
}

/** Sends writes and webhooks, one at a time, from the first request until the objects have nothing left to do. */
async function migrate(peers, { url }, meter) {
  const startedAt = performance.now();
  let longest = 0;
  for (let sent = 0, quietSince = 0, rows = 0; sent < quietSince + 200; sent++) {
    for (const request of [keyedWrite, stripeEvent]) {
      const sentAt = performance.now();
      await sendOne(url, request(peers));
      longest = Math.max(longest, performance.now() - sentAt);
    }
    const { rowsWritten } = await meter.command("read");
    // Far more than a payment writes.
    if (rowsWritten > rows + 300) quietSince = sent;
    rows = rowsWritten;
    assert.ok(performance.now() < startedAt + 900_000, "gave up waiting for the migration");
  }
  await meter.idle(900);
  return [`${count(longest)} ms`, `${count((performance.now() - startedAt) / 1000)} s`];
}

/** What one request of each kind uses, on average over requests sent one at a time. */
async function usages(peers, { url }, meter, times) {
  const keys = Array.from({ length: times }, () => randomUUID());
  const admin = (account, path) => () => asAdmin(peers, `/${account}/_gateway/admin${path}`);
  const search = (account, kind) => (key) => admin(account, `/${kind}?reference=${referenceOf(key)}`)();
  const kinds = {
    "Keyed write": (key) => keyedWrite(peers, key),
    "Its first repeat": (key) => keyedWrite(peers, key),
    "Event, delivered": (key) => stripeEvent(peers, key),
    "List of calls": admin("falcon", "/calls"),
    "List of events": admin("stripe", "/events"),
    "Search of calls": search("falcon", "calls"),
    "Search of events": (key) => admin("stripe", `/events?reference=pi_${key}`)(),
    "An account's stats": admin("falcon", "/stats"),
    "The console's overview, 3 accounts": () => asAdmin(peers, "/_gateway/console"),
    "An order's page, 3 accounts": (key) => asAdmin(peers, `/_gateway/console/search?q=${referenceOf(key)}`),
  };
  const totals = Object.fromEntries(Object.keys(kinds).map((kind) => [kind, {}]));
  for (const key of keys) {
    // Each shard reads its newest records directly until they fill a block. This averages over that cycle.
    for (const work of [writes, webhooks]) await work(peers, { url, amount: 52 })();
    for (const [kind, request] of Object.entries(kinds)) {
      const used = await meter.usage(times, async () => {
        const answer = await sendOne(url, request(key));
        if (kind.startsWith("Search")) assert.equal(answer.json().items.length, 1, kind);
        assert.doesNotMatch(answer.text, /could not be/i);
      });
      for (const [name, share] of Object.entries(used))
        totals[kind][name] = (totals[kind][name] ?? 0) + share;
    }
  }
  return totals;
}

/** The first copy in shard 0, which only the migration can have indexed. */
async function assertOldRecordsAreFound(peers, { url }) {
  const key = `${(2654435761).toString(16)}${"10".padStart(28, "0")}`;
  for (const path of [
    `falcon/_gateway/admin/calls?idempotencyKey=${key}`,
    `stripe/_gateway/admin/events?reference=pi_${key}`,
  ]) {
    assert.equal((await sendOne(url, asAdmin(peers, `/${path}`))).json().items.length, 1, path);
  }
}

export async function growth(peers, plan) {
  await using stack = new AsyncDisposableStack();
  const stores = [];
  for (const size of [100_000, 1_000_000].map((size) => plan.scaled(size / 160) * 160)) {
    const persist = stack.use(mkdtempDisposableSync(join(tmpdir(), "countersign-bench-"))).path;
    await fill(peers, persist, size);
    await using gateway = await startGateway(peers, { persist, metered: true });
    const meter = meterOf(gateway);
    const migration = await migrate(peers, gateway, meter);
    await assertOldRecordsAreFound(peers, gateway);
    stores.push({ name: count(size), persist, migration, used: await usages(peers, gateway, meter, 20) });
  }
  const [small, large] = stores;
  printTable(
    "Migrating a released store under traffic (aim: no request over 1,000 ms)",
    ["Calls, and as many events", "Longest request", "Until all is indexed"],
    stores.map(({ name, migration }) => [name, ...migration]),
  );
  printTable(
    `What one request uses, with ${large.name} calls and as many events stored`,
    ["Request", "Object requests and alarms", "KV reads, writes", "Rows read", `With ${small.name}`],
    Object.entries(large.used).map(([kind, { requests, alarmsRung, kvGet, kvPut, rowsRead }]) => [
      kind,
      count(requests + alarmsRung),
      `${count(kvGet)}, ${count(kvPut)}`,
      count(rowsRead),
      count(small.used[kind].rowsRead),
    ]),
  );

  const urls = [];
  for (const { persist } of stores) urls.push(stack.use(await startGateway(peers, { persist })).url);
  const rows = [];
  for (const [name, work] of Object.entries({ "Keyed write": writes, "Stripe webhook": webhooks })) {
    const [few, many] = urls.map((url) => work(peers, { url, amount: plan.scaled(640) }));
    const { figure, ratio } = await interleave(plan, { few, many });
    rows.push([name, `${figure("few")}/s`, `${figure("many")}/s`, ratio("many", "few")]);
  }
  printTable(
    "Throughput by records stored (aim: 0.95)",
    ["Work", small.name, large.name, "Ratio (range)"],
    rows,
  );
}
