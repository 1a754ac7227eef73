import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { ledgers } from "../../../src/gateway/calls/ledger/stub.ts";
import { digestOf } from "../../../src/gateway/store/shards.ts";
import { startWorld } from "../../support/gateway.ts";
import { DAY_MS, isReplay, payment } from "../calls/ledger/support.ts";
import { objectOf, PROBE } from "./support.ts";

let world;
beforeAll(async () => {
  world = await startWorld(() => PROBE);
  await world.gateway.set({ forgetful: true });
});
afterEach(() => world.gateway.set({ clockAheadMs: 0 }));
afterAll(() => world.close());

/** A payment whose key falls in the account's first shard. */
async function inFirstShard(account, fault) {
  const call = payment(world, account);
  if (ledgers.of(await digestOf([account, "backend", null, call.reference])) !== 0)
    return inFirstShard(account, fault);
  if (fault) call.fail(fault);
  return call;
}

const CUT = { at: "after", do: "cut" };
const rows = (count) => `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})`;

/** Adds old calls, of which one in four is unknown. */
function fillCalls(shard, count, finishedAt) {
  const calls = `INSERT INTO calls (serial, id, account, key, fingerprint, state, created_at, finished_at, facts)
    SELECT i * 16, 'call_' || i, 'aza', 'k' || i, 'f', iif(i % 4, 'done', 'unknown'), 0, iif(i % 4, ${finishedAt}, NULL), '{}'
    FROM n`;
  const doubts =
    "INSERT INTO doubts (serial) SELECT serial FROM calls WHERE state = 'unknown' AND created_at = 0";
  return shard("sql", `${rows(count)} ${calls}; ${doubts}`);
}

function fillTokens(shard, count, expiresAt) {
  return shard("sql", `${rows(count)} INSERT INTO tokens SELECT 't' || i, 'use', 0, ? FROM n`, expiresAt);
}

describe("expiry", () => {
  test("keeps a done call for 30 days, and an unknown one for good", async () => {
    const shard = objectOf(world.gateway, "LEDGER", "aza/0");
    const [done, unknown] = [await inFirstShard("aza"), await inFirstShard("aza", CUT)];
    await Promise.all([done.send(), unknown.send()]);
    await expect.poll(() => unknown.announcements().length).toBe(1);

    async function sweepAfter(days) {
      await world.gateway.set({ clockAheadMs: days * DAY_MS });
      await shard("ring");
      await expect.poll(async () => (await shard("alarmTime")) > Date.now() + 60_000).toBe(true);
    }
    await sweepAfter(29.9);
    expect(isReplay(await done.send())).toBe(true);
    // The alarm is set by the real clock, which is a tenth of a day short of the expiry.
    expect(((await shard("alarmTime")) - Date.now()) / DAY_MS).toBeCloseTo(0.1, 2);
    await sweepAfter(30.1);
    expect(await done.record()).toBeUndefined();
    await sweepAfter(3650);
    expect((await unknown.send()).code).toBe("outcome_unknown");
    expect(unknown.arrivals()).toHaveLength(1);
  });

  test.each([
    ["calls", "LEDGER", fillCalls, 400, [375, 375, 375, 75]],
    ["tokens", "NONCES", fillTokens, 0, [500, 500, 500, 100]],
  ])("clears a backlog of %s in batches, alarm after alarm", async (table, binding, fill, left, batches) => {
    const shard = objectOf(world.gateway, binding, "backlog/0");
    await fill(shard, 1600, 1);
    await shard("queries");
    await shard("ring");
    await expect.poll(() => shard("sql", `SELECT count(*) AS n FROM ${table}`)).toEqual([{ n: left }]);

    const deletes = (await shard("queries")).filter(({ query }) => query.startsWith(`DELETE FROM ${table}`));
    expect(deletes.map(({ rowsWritten }) => rowsWritten).filter(Boolean)).toEqual(batches);
  });
});

test("no query reads more of a large shard than a page", async () => {
  const ledger = objectOf(world.gateway, "LEDGER", "d24/0");
  const nonces = objectOf(world.gateway, "NONCES", "large/0");
  await Promise.all([fillCalls(ledger, 5000, 4e12), fillTokens(nonces, 5000, 4e12)]);
  await nonces("sql", `${rows(5000)} INSERT INTO clocks SELECT 'c' || i, 0 FROM n`);
  await Promise.all([ledger("restart"), nonces("restart")]);
  // The rows that were put in by hand are indexed for search first, as a released ledger's would be.
  await expect.poll(() => ledger("sql", "SELECT count(*) AS n FROM search_blocks")).toEqual([{ n: 78 }]);
  await ledger("queries");
  await Promise.all([ledger("restart"), nonces("restart")]);

  const resent = await inFirstShard("d24", CUT);
  const resolved = await inFirstShard("d24", CUT);
  const throttled = await inFirstShard("d24", { at: "before", do: "reply", status: 429 });
  for (const call of [resent, resent, resolved, throttled]) await call.send();
  await expect.poll(() => resolved.announcements().length).toBe(1);
  await expect.poll(() => ledger("sql", "SELECT serial FROM outbox")).toEqual([]);
  await ledger("resolve", resolved.announcements()[0].data.id, { outcome: "executed" });
  await ledger("list", { states: ["running", "done", "unknown"], before: 40_000, limit: 10 });
  await ledger("list", { states: ["unknown"], needPerson: true, before: 40_000, limit: 10 });
  expect(await ledger("search", resent.reference, 10)).toHaveLength(1);
  await ledger("stats");
  await nonces("nextMillisecond", "credential");
  await nonces("spend", "token", "use", 1);
  await expect.poll(() => nonces("sql", "SELECT use FROM tokens WHERE token = 'token'")).toEqual([]);

  const queries = await ledger("queries");
  expect(queries.length).toBeGreaterThan(50);
  expect(queries.filter(({ rowsRead }) => rowsRead > 200)).toEqual([]);
});

describe("the migration runner", () => {
  const V1 = "CREATE TABLE t (a); INSERT INTO t VALUES (1);";
  const V2 = "ALTER TABLE t ADD COLUMN b DEFAULT 2";
  const V3 = "UPDATE t SET a = a + 10";

  async function atVersion1(name) {
    const object = objectOf(world.gateway, "BLANK", name);
    expect(await object("migrate", [V1])).toBe("migrated");
    return object;
  }

  test("runs each new step once and in order, and keeps the data", async () => {
    const object = await atVersion1("upgrade");
    expect(await object("migrate", [V1, V2, V3])).toBe("migrated");
    expect(await object("migrate", [V1, V2, V3])).toBe("migrated");
    expect(await object("sql", "SELECT * FROM t, schema")).toEqual([{ a: 11, b: 2, id: 1, version: 3 }]);
  });

  test("undoes a whole upgrade when one step fails, so that a mended release can run it", async () => {
    const object = await atVersion1("failing");
    expect(await object("migrate", [V1, V2, `${V3}; DROP TABLE missing`])).toMatch(/no such table/);
    expect(await object("sql", "SELECT * FROM t, schema")).toEqual([{ a: 1, id: 1, version: 1 }]);
    expect(await object("migrate", [V1, V2, V3])).toBe("migrated");
  });

  test("makes a ledger fail closed on a newer release's schema", async () => {
    const shard = objectOf(world.gateway, "LEDGER", "ingo/0");
    await shard("sql", "UPDATE schema SET version = 99");
    await shard("restart");
    const call = await inFirstShard("ingo");

    expect((await call.send()).code).toBe("state_unavailable");
    expect(call.arrivals()).toEqual([]);
    const reason = expect.stringContaining("the stored schema is version 99");
    await expect.poll(() => world.gateway.logs({ account: "ingo" })).toMatchObject([{ reason }]);
  });
});
