import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import * as fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { digestOf, shardOf } from "../../../../src/gateway/store/shards.ts";
import { startGateway } from "../../../support/gateway.ts";
import { times } from "../../access/support.ts";
import { objectOf, PROBE } from "../support.ts";

const SECOND = 1000;
const HOUR = 3600 * SECOND;
const ONE = 10n ** 18n;

let gateway;
beforeAll(async () => {
  const entry = fileURLToPath(new URL("probe.ts", import.meta.url));
  gateway = await startGateway({ config: { accounts: {} }, ...PROBE, entry });
});
afterEach(() => gateway.set({ clockAheadMs: 0 }));
afterAll(() => gateway.close());

/** One unit of a new holder's budget, which is named after its kind. */
const unitOf = (per, max, more) => ({
  account: "shop",
  budget: per,
  per,
  holder: randomUUID(),
  seconds: 600,
  max: String(max),
  amount: "1",
  ...more,
});

const ask = async (command) => (await gateway.send("/__budgets", { body: JSON.stringify(command) })).json();
const spend = (spends, id = randomUUID(), broken = undefined) => ask({ action: "spend", id, spends, broken });
const giveBack = (spends, id) => ask({ action: "giveBack", id, spends });

async function holderOf({ per, holder, budget }) {
  const key = await digestOf([per, holder]);
  const object = objectOf(gateway, "NONCES", `budgets-${per}/${shardOf("NONCES", key)}`);
  const rows = (table) => object("sql", `SELECT * FROM ${table} WHERE key = ? AND budget = ?`, key, budget);
  return { key, object, rows };
}

async function usedOf(unit) {
  const spends = await (await holderOf(unit)).rows("spends");
  return Number(spends.reduce((sum, { units }) => sum + BigInt(units), 0n) / ONE);
}

test("a window agrees with a plain list of its spends", async () => {
  const step = fc.record({
    action: fc.constantFrom("spend", "spend", "spend", "spend", "spend", "giveBack", "sweep", "restart"),
    waitMs: fc.oneof(
      { weight: 12, arbitrary: fc.constantFrom(0, 1, 999, 1000, 4000, 10_000) },
      fc.constantFrom(HOUR, 3 * HOUR),
    ),
    key: fc.constantFrom("a", "a", "a", "b"),
    cents: fc.integer({ min: 1, max: 110 }),
    // A deploy may change a budget between any two steps.
    seconds: fc.constantFrom(10, 10, 10, 10, 5, 30),
    earlier: fc.option(fc.nat(), { freq: 2 }),
  });
  const seen = new Set();

  /** Gives each step as it is sent, with what it must answer. The budget is 100 cents. */
  function model(plan) {
    const spends = [];
    let now = 1e12;
    return plan.map(({ action, waitMs, key, cents, seconds, earlier }, i) => {
      now += waitMs;
      const known = spends.filter((spend) => spend.key === key && spend.at > now - HOUR);
      const repeated =
        earlier === null || (action === "spend" && earlier % 3) ? undefined : known[earlier % known.length];
      const id = repeated?.id ?? `call${i}`;
      const spend = { budget: "cents", seconds, max: "1", amount: (cents / 100).toFixed(2) };
      const fitsAt = (time) =>
        known
          .filter(({ at }) => at > time - seconds * SECOND)
          .reduce((sum, spend) => sum + spend.cents, cents) <= 100;

      let expected = null;
      if (action === "giveBack" && repeated) repeated.cents = 0;
      else if (action === "giveBack") spends.push({ key, id, at: now, cents: 0 });
      else if (action === "spend" && repeated) expected = repeated.cents ? "spent" : "given_back";
      else if (action === "spend" && fitsAt(now)) {
        spends.push({ key, id, at: now, cents });
        expected = "spent";
      } else if (action === "spend") {
        let retryAfter = 1;
        while (retryAfter < seconds && !fitsAt(now + retryAfter * SECOND)) retryAfter++;
        expected = { budget: "cents", retryAfter, tooLarge: cents > 100 };
      }
      seen.add(expected?.tooLarge ?? expected);
      return { step: { action, key, spend, id, now }, expected };
    });
  }

  const object = objectOf(gateway, "NONCES", "model");
  const agrees = fc.asyncProperty(
    fc.array(step, { minLength: 20, maxLength: 80, size: "max" }),
    async (plan) => {
      const steps = model(plan);
      expect(
        await object(
          "play",
          steps.map(({ step }) => step),
        ),
      ).toEqual(steps.map(({ expected }) => expected));
    },
  );
  await fc.assert(agrees, { seed: 1, numRuns: 60 });
  expect(seen).toEqual(new Set([null, "spent", "given_back", true, false]));
});

describe("budgets of several holders", () => {
  test("are all spent or none, when calls race for them", async () => {
    const shared = [unitOf("caller", 12), unitOf("address", 20)];
    const users = Array.from({ length: 6 }, () => unitOf("subject", 3));
    const refusals = await times(36, (i) => spend([...shared, users[i % 6]]));

    const passed = users.map((_, user) => refusals.filter((refusal, i) => !refusal && i % 6 === user).length);
    expect(await Promise.all(users.map(usedOf))).toEqual(passed);
    expect(Math.max(...passed)).toBeLessThanOrEqual(3);
    expect(await Promise.all(shared.map(usedOf))).toEqual([12, 12]);
  });

  test("spend once for one id, however often and however broken its first tries", async () => {
    const spends = [unitOf("subject", 1), unitOf("address", 1), unitOf("caller", 1)];
    for (const broken of [{ before: "caller" }, { after: "address" }, { after: "subject" }]) {
      expect(await spend(spends, "mended", broken)).toMatchObject({ code: "state_unavailable" });
    }
    expect(await times(5, () => spend(spends, "mended"))).toEqual(Array(5).fill(null));
    expect(await Promise.all(spends.map(usedOf))).toEqual([1, 1, 1]);
    for (const unit of spends) {
      expect(
        await (await holderOf(unit)).object("sql", "SELECT 1 FROM budget_jobs WHERE id LIKE 'mended%'"),
      ).toEqual([]);
    }
  });

  test.each(["before", "after"])(
    "undo a spend that broke %s its last part, even after a restart",
    async (when) => {
      const spends = [unitOf("subject", 1), unitOf("caller", 1)];
      expect(await spend(spends, when, { [when]: "caller" })).toMatchObject({ code: "state_unavailable" });
      const { object } = await holderOf(spends[0]);
      await object("restart");
      await gateway.set({ clockAheadMs: 31 * SECOND });
      await object("ring");

      await expect.poll(() => Promise.all(spends.map(usedOf))).toEqual([0, 0]);
      expect(await spend(spends)).toBeNull();
    },
  );

  test("count nothing for a spend that arrives after its give-back", async () => {
    const spends = [unitOf("subject", 1), unitOf("caller", 1)];
    await giveBack(spends, "late");
    expect(await spend(spends, "late")).toMatchObject({ code: "state_unavailable" });
    expect(await spend(spends)).toBeNull();
  });
});

describe("cost", () => {
  /** A budget with `count` spends in it, spread evenly over the `spanMs` before now. */
  async function filled(unit, count, spanMs) {
    const holder = await holderOf(unit);
    const since = Date.now() - spanMs;
    await holder.object(
      "sql",
      `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})
       INSERT INTO spends SELECT ?, ?, ${since + 1} + i * ${spanMs} / ${count}, i, '${ONE}' FROM n`,
      holder.key,
      unit.budget,
    );
    const window = [
      holder.key,
      unit.budget,
      unit.seconds,
      since,
      String(BigInt(count) * ONE),
      since + 9 * HOUR,
    ];
    await holder.object("sql", "INSERT INTO windows VALUES (?, ?, ?, ?, ?, ?, NULL, NULL)", ...window);
    return holder;
  }

  async function rowsOf({ object }, work) {
    await object("queries");
    await work();
    const queries = (await object("queries")).filter(({ query }) =>
      /(FROM|INTO|UPDATE) (spends|windows|budget_jobs)\b/.test(query),
    );
    const total = (name) => queries.reduce((sum, query) => sum + query[name], 0);
    return { read: total("rowsRead"), written: total("rowsWritten") };
  }

  const announced = ({ object }) =>
    expect.poll(() => object("sql", "SELECT 1 FROM budget_jobs WHERE id IS NULL")).toEqual([]);

  test.each([1000, 100_000])(
    "with a max of %i, a spend writes 3 rows, a later refusal none, and each reads few",
    async (max) => {
      const unit = unitOf("caller", max);
      const holder = await filled(unit, max - 1, 60 * SECOND);
      const spent = await rowsOf(holder, async () => expect(await spend([unit])).toBeNull());
      await spend([unit]);
      await announced(holder);
      const refused = await rowsOf(holder, async () =>
        expect((await spend([unit])).code).toBe("budget_exceeded"),
      );

      expect([spent.written, refused.written]).toEqual([3, 0]);
      expect(Math.max(spent.read, refused.read)).toBeLessThan(60);
    },
  );

  test("a refusal by a shared budget writes nothing for the user's own", async () => {
    const shared = unitOf("caller", 0);
    await spend([shared]);
    const holder = await holderOf(shared);
    await announced(holder);
    const rows = await rowsOf(holder, () => times(10, () => spend([unitOf("subject", 5), shared])));
    expect(rows.written).toBe(0);
  });

  test("a sweep of a busy window leaves the next spend little to read", async () => {
    const unit = unitOf("caller", 10_000, { seconds: 60 });
    const holder = await filled(unit, 3000, 2 * HOUR);
    await spend([unit]);
    await holder.object("sql", "UPDATE windows SET sweep_at = 0 WHERE key = ?", holder.key);
    await holder.object("ring");
    await expect.poll(async () => (await holder.rows("spends")).length).toBeLessThan(1503);
    expect((await rowsOf(holder, () => spend([unit]))).read).toBeLessThan(60);
  });

  test("a holder who has gone leaves no row", async () => {
    const unit = unitOf("subject", 1);
    await times(2, () => spend([unit]));
    const { object, rows } = await holderOf(unit);
    expect(await rows("windows")).toMatchObject([{ used: String(ONE), exceeded_at: expect.any(Number) }]);
    await gateway.set({ clockAheadMs: 2 * HOUR });
    await object("ring");
    await expect.poll(() => Promise.all([rows("spends"), rows("windows")])).toEqual([[], []]);
  });
});
