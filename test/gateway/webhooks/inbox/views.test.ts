import { describe, expect, test } from "vitest";
import { INBOX_MIGRATIONS } from "../../../../src/gateway/webhooks/inbox/schema.ts";
import { code } from "../../../support/gateway.ts";
import { objectOf } from "../../store/support.ts";
import { addStripe, payment } from "../support/stripe.ts";
import { DAY_MS, stall, useWorld } from "../support/world.ts";

const THROWING = `defineProvider({
  name: "throwing", credentials: {}, sign: () => ({}),
  webhooks: {
    verifiedBy: ["source"],
    receive: ({ body }) => ({ events: [{ verifiedBy: "source", name: "x", data: new TextDecoder().decode(body) }] }),
    summary() { throw new TypeError("private"); },
    mentions() { throw new RangeError("private"); },
  },
})`;

const world = useWorld((given) => {
  for (const name of ["shop", "counted", "small", "large"]) addStripe(given, name);
  addStripe(given, "brief", { retentionDays: 2 });
  addStripe(given, "throwing", { provider: code(THROWING), credentials: {} });
});

const STATES = ["pending", "delivered", "failed"];
const list = (account, match, more) =>
  world.ask(account, "list", { states: STATES, before: Number.MAX_SAFE_INTEGER, limit: 50, match, ...more });
const ids = (events) => events.map(({ id }) => id).sort();
const stored = async (account) => (await world.sql(account, "SELECT id FROM events")).length;

async function statsOf(account) {
  const shards = await world.ask(account, "stats");
  const sum = (numbers) => numbers.reduce((total, number = 0) => total + number, 0);
  const inHours = (state) => sum(shards.flatMap(({ hours }) => hours.map(({ counts }) => counts[state])));
  return {
    pending: sum(shards.map(({ pending }) => pending)),
    failed: sum(shards.map(({ failed }) => failed)),
    oldestPendingAt: shards.flatMap(({ oldestPendingAt }) => oldestPendingAt ?? []).sort()[0],
    hours: STATES.map(inHours),
  };
}

describe("summary", () => {
  test("is in the delivery and in the record, whose body is what the app was sent", async () => {
    const [{ id, text, summary }] = await world.deliveries(
      "shop",
      payment({ id: "pi_1", reference: "order-7" }),
    );
    const expected = { object: "payment", status: "succeeded", id: "pi_1", reference: "order-7" };
    expect(summary).toEqual({ ...expected, amount: "510.50", currency: "EUR" });
    expect((await world.event("shop", id)).summary).toEqual(summary);
    expect((await world.ask("shop", "body", id)).filter(Boolean)).toEqual([{ body: text }]);
  });

  test("is made from a look-up's answer too, and finds it", async () => {
    world.sim.d24.setStatus("deposit", "4711", "COMPLETED");
    const [{ id, summary }] = await world.deliveries("d24", world.webhook("d24", { id: "4711" }));
    expect(summary).toMatchObject({ object: "payment", status: "succeeded", id: "4711" });
    expect(ids(await list("d24", { reference: "4711" }))).toEqual([id]);
  });

  test("is absent from an event that the adapter does not know", async () => {
    const [event] = await world.deliveries("shop", payment({ type: "novelty.created" }));
    expect(JSON.parse(event.text)).not.toHaveProperty("summary");
  });

  test("that throws holds up no event, and the log says where", async () => {
    expect(await world.deliveries("throwing", { body: "{}" })).toMatchObject([{ type: "throwing.x" }]);
    await expect
      .poll(() => world.gateway.logs({ outcome: "adapter_error" }).map(({ reason }) => reason))
      .toEqual([
        expect.stringMatching(/^summary: TypeError at/),
        expect.stringMatching(/^mentions: RangeError at/),
      ]);
    expect(world.gateway.output.join()).not.toContain("private");
  });
});

describe("search", () => {
  test.each(['" OR *', "100%_", "a b", "주문/7\\", "NEAR(", "\u0000"])(
    "takes %j as text, whole",
    async (text) => {
      const [exact] = await world.deliveries("shop", payment({ reference: text }));
      await world.deliveries("shop", payment({ reference: `${text}x` }));
      expect(ids(await list("shop", { reference: text }))).toEqual([exact.id]);
    },
  );

  test("tells a summary's texts from mentions and types, and combines filters", async () => {
    const [byId] = await world.deliveries("shop", payment({ id: "same" }));
    const [canceled] = await world.deliveries(
      "shop",
      payment({ reference: "same", type: "payment_intent.canceled" }),
    );
    const [mentioning] = await world.deliveries("shop", payment({ request: { idempotency_key: "same" } }));

    expect(ids(await list("shop", { reference: "same" }))).toEqual(ids([byId, canceled]));
    expect(ids(await list("shop", { type: canceled.type }))).toEqual([canceled.id]);
    expect(ids(await list("shop", { reference: "same", type: byId.type }))).toEqual([byId.id]);
    expect(await list("shop", { reference: "same" }, { states: ["failed"] })).toEqual([]);
    expect(await list("shop", { reference: byId.type })).toEqual([]);
    expect(ids(await world.ask("shop", "search", "same", 9))).toEqual(ids([byId, canceled, mentioning]));
  });

  test("gives the ledger only the provider's events, from the time that it asks for", async () => {
    const [{ text, timestamp }] = await world.deliveries("shop", payment({ reference: "doubt" }));
    const data = '{"reference":"doubt"}';
    const news = { type: "gateway.outcome_unknown", provider: "stripe", verifiedBy: "gateway", data };
    await objectOf(world.gateway, "INBOX", "shop/0")("accept", "shop", 0, [{ news, once: "00" }]);
    await world.settled("shop");

    const acceptedAt = Date.parse(timestamp);
    expect(await world.ask("shop", "search", "doubt", 9)).toHaveLength(2);
    expect(await world.ask("shop", "bodiesNaming", "doubt", acceptedAt)).toEqual([
      { body: text, acceptedAt },
    ]);
    expect(await world.ask("shop", "bodiesNaming", "doubt", acceptedAt + 1)).toEqual([]);
  });
});

test("stats and lists follow events that wait, fail, and are all redelivered", async () => {
  const release = stall(world.app);
  await Promise.all(Array.from({ length: 30 }, () => world.accepted("counted", payment())));
  const pending = await list("counted", undefined, { states: ["pending"] });
  const oldestPendingAt = pending.map(({ createdAt }) => createdAt).sort()[0];
  expect(pending).toHaveLength(30);
  expect(await statsOf("counted")).toEqual({ pending: 30, failed: 0, oldestPendingAt, hours: [30, 0, 0] });

  world.app.answer = () => ({ status: 500 });
  release();
  await world.settled("counted");
  const failed = await list("counted", undefined, { states: ["failed"] });
  const count = failed.length;
  expect(count).toBeGreaterThanOrEqual(10);
  expect(await statsOf("counted")).toEqual({ pending: 0, failed: count, hours: [0, 30 - count, count] });

  world.app.answer = () => ({ status: 204 });
  const delivered = await world.deliveredBy("counted", async () =>
    expect((await world.ask("counted", "redeliverFailed")).reduce((a, b) => a + b)).toBe(count),
  );
  expect(ids(delivered)).toEqual(ids(failed));
  expect(await statsOf("counted")).toEqual({ pending: 0, failed: 0, hours: [0, 30, 0] });
});

describe("a store of the first release", () => {
  /** Fills one shard with events of long ago, of which the first has failed. */
  async function released(account, count) {
    const shard = objectOf(world.gateway, "INBOX", `${account}/0`);
    const tables =
      "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*' AND name NOT GLOB 'search_words_*'";
    for (const { name } of await shard("sql", tables))
      if (name !== "schema") await shard("sql", `DROP TABLE ${name}`);
    await shard("sql", `${INBOX_MIGRATIONS[0]} UPDATE schema SET version = 1`);
    const type = "stripe.payment_intent.succeeded";
    const data = payment({ reference: "order/#" }).body.replace("/", "\\/");
    await shard(
      "sql",
      `WITH RECURSIVE n(i, at) AS (SELECT 1, CAST(?1 AS INTEGER) UNION ALL SELECT i + 1, at + 1 FROM n WHERE i < ?2)
       INSERT INTO events (serial, id, account, type, verified_by, state, created_at, expires_at, body)
       SELECT at * 1024, printf('evt_%014x%012x', at * 1024, i), ?3, ?4, 'signature', iif(i = 1, 'failed', 'delivered'),
         at, iif(i = 1, NULL, at + ${30 * DAY_MS}), replace(?5, '#', i) FROM n`,
      ...[Date.now() - 5 * DAY_MS, count, account, type],
      `{"type":"${type}","provider":"stripe","verifiedBy":"signature","data":${data}}`,
    );
    await shard("restart");
    return shard;
  }

  test("is searched while it is indexed, and then reads no more rows for being larger", async () => {
    const rows = [];
    for (const [account, count] of [
      ["small", 64 * 5 + 9],
      ["large", 64 * 80 + 9],
    ]) {
      const shard = await released(account, count);
      const find = async () =>
        expect(await list(account, { reference: "order/200" })).toMatchObject([
          { summary: { reference: "order/200" } },
        ]);
      await find();
      await expect
        .poll(() => shard("sql", "SELECT count(*) AS n FROM search_blocks"))
        .toEqual([{ n: (count - 9) / 64 }]);
      const { read } = await world.rowsFor(async () => {
        await find();
        expect(await statsOf(account)).toEqual({ pending: 0, failed: 1, hours: [0, 0, 0] });
        expect(await list(account, undefined, { states: ["pending", "failed"] })).toHaveLength(1);
        expect(await list(account, { type: "stripe.payment_intent.succeeded" })).toHaveLength(50);
      });
      rows.push(read);
    }
    expect(rows[1]).toBeLessThanOrEqual(rows[0]);
  });

  test("expires 30 days after delivery, with its index, but for what has failed", async () => {
    await world.jump(24 * DAY_MS, "small");
    expect(await stored("small")).toBe(329);
    await world.jump(26 * DAY_MS, "small");
    await expect.poll(() => stored("small")).toBe(1);
    expect(await world.sql("small", "SELECT last FROM search_blocks")).toHaveLength(1);
    expect(await list("small", { reference: "order/1" })).toMatchObject([{ state: "failed" }]);
  });
});

test("an event lasts for retentionDays, and writes at most 9 rows although it wakes its shard", async () => {
  await world.ask("brief", "stats");
  const shard = objectOf(world.gateway, "INBOX", "brief/0");
  const { written } = await world.rowsFor(async () => {
    for (let i = 0; i < 12; i++) {
      await shard("restart");
      const news = { type: "stripe.x", provider: "stripe", verifiedBy: "signature", data: "{}" };
      await world.deliveredBy("brief", () => shard("accept", "brief", 0, [{ news, once: `${i}` }]));
    }
    await world.gateway.set({ clockAheadMs: 1.9 * DAY_MS });
    await shard("ring");
    expect(await stored("brief")).toBe(12);
    await world.gateway.set({ clockAheadMs: 2.1 * DAY_MS });
    await shard("ring");
    await expect.poll(() => stored("brief")).toBe(0);
  });
  expect(written / 12).toBeLessThanOrEqual(9);
});
