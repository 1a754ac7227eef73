import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { DAY_MS, stall, useWorld } from "../support/world.ts";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

// What release 0.1 stored. Never regenerate it: a later format gets a further file.
const stored = JSON.parse(read("../support/stored-0.1.json"));

const world = useWorld(({ copy }) => {
  for (const name of ["paged", "failing", "expiring"]) copy(name, "ipay");
});

describe("the admin API", () => {
  test("pages through every shard's events newest first, without their bodies", async () => {
    const delivered = await world.deliveries(
      "paged",
      ...Array.from({ length: 25 }, () => world.webhook("paged")),
    );
    const pages = [];
    for (let cursor = ""; cursor !== null; cursor = pages.at(-1).next)
      pages.push((await world.admin("paged", `/events?state=delivered&limit=10&cursor=${cursor}`)).json());

    expect(pages.map(({ items }) => items.length)).toEqual([10, 10, 5]);
    const items = pages.flatMap(({ items }) => items);
    expect(items.map(({ id }) => id).sort()).toEqual(delivered.map(({ id }) => id).sort());
    const times = items.map(({ createdAt }) => createdAt);
    expect(times).toEqual(times.toSorted().reverse());
    expect(JSON.stringify(items)).not.toContain("payout_id");
    expect(await world.events("paged", "state=failed")).toEqual([]);
  });

  test("keeps a failed event for good, shows each attempt, and redelivers it under the same id", async () => {
    world.app.answer = () => ({ status: 500 });
    await world.deliveries("failing", world.webhook("failing"));
    const failed = await world.events("failing", "state=failed");
    const attempt = {
      at: expect.any(String),
      ms: expect.any(Number),
      status: 500,
      error: "the app answered 500",
    };
    expect(failed).toMatchObject([
      { stage: "delivery", nextAttemptAt: null, attempts: Array(4).fill(attempt) },
    ]);

    const [{ id, text }] = world.app.attempts;
    await world.gateway.set({ clockAheadMs: 365 * DAY_MS });
    await world.deliveredBy("failing", () => world.redeliver("failing", id));
    expect((await world.event("failing", id)).attempts).toHaveLength(8);

    await world.gateway.set({ clockAheadMs: 0 });
    world.app.answer = () => ({ status: 200 });
    for (const _from of ["failed", "delivered"]) {
      const delivered = await world.deliveredBy("failing", async () =>
        expect((await world.redeliver("failing", id)).json()).toMatchObject({ id, state: "pending" }),
      );
      expect(delivered).toMatchObject([{ id, text }]);
    }
  });

  test("a redelivery asked for during an attempt follows that attempt", async () => {
    const release = stall(world.app);
    const delivered = await world.deliveredBy("failing", async () => {
      await world.accepted("failing");
      await expect.poll(() => world.app.attempts).toHaveLength(1);
      await world.redeliver("failing", world.app.attempts[0].id);
      release();
    });
    expect(delivered.map(({ id }) => id)).toEqual(Array(2).fill(world.app.attempts[0].id));
  });

  test("knows no id of another account's, and no altered or malformed one", async () => {
    const [{ id }] = await world.deliveries("paged", world.webhook("paged"));
    const unknown = [
      ["failing", id],
      ["paged", id.slice(0, -1) + (id.endsWith("0") ? "1" : "0")],
      ["paged", "nonsense"],
    ];
    for (const [account, id] of unknown) {
      expect((await world.event(account, id)).code).toBe("not_found");
      expect((await world.redeliver(account, id)).code).toBe("not_found");
    }
  });
});

test("expiry works through a backlog batch by batch, and deliveries go on after it", async () => {
  await world.sql(
    "expiring",
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1600)
     INSERT INTO events (serial, id, account, type, verified_by, state, created_at, expires_at, body)
     SELECT i, i, 'expiring', 't', 'source', 'delivered', 1, 1, '{}' FROM n`,
  );
  await world.gateway.objects("INBOX", "expiring", "ring");
  await expect.poll(() => world.sql("expiring", "SELECT id FROM events LIMIT 1")).toEqual([]);
  expect(await world.deliveries("expiring", world.webhook("expiring"))).toHaveLength(1);
});

describe.each(Object.entries(stored.accounts))(
  "what release 0.1 stored for %s",
  (account, { sent, shards }) => {
    const events = Object.values(shards).flatMap((tables) => tables.events ?? []);

    async function restore() {
      const tables = await world.sql(
        account,
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*' AND name NOT GLOB 'search_words_*'",
      );
      for (const name of new Set(tables.map(({ name }) => name)))
        await world.sql(account, `DROP TABLE IF EXISTS ${name}`);
      await world.sql(account, stored.schema.join(";"));
      for (const [name, tables] of Object.entries(shards)) {
        for (const [table, rows] of Object.entries(tables)) {
          for (const row of rows) {
            const insert = `INSERT INTO ${table} (${Object.keys(row)}) VALUES (${Object.keys(row).fill("?")})`;
            const command = {
              binding: "INBOX",
              names: [name],
              method: "sql",
              values: [insert, ...Object.values(row)],
            };
            expect((await world.gateway.send("/__test", { body: JSON.stringify(command) })).status).toBe(200);
          }
        }
      }
      await world.gateway.objects("INBOX", account, "restart");
    }

    test("is delivered from, and still knows its duplicates", async () => {
      for (const [id, status] of Object.entries(stored.deposits))
        world.sim.d24.setStatus("deposit", id, status);
      const delivered = await world.deliveredBy(account, async () => {
        await restore();
        for (const { id, state } of events) if (state === "failed") await world.redeliver(account, id);
      });
      expect(delivered.map(({ id }) => id).sort()).toEqual(events.map(({ id }) => id).sort());
      for (const { id, subject, body } of events)
        if (!subject) expect(delivered.find((event) => event.id === id).text).toBe(body);

      expect(
        await world.deliveries(account, ...sent.map((options) => world.webhook(account, options))),
      ).toEqual([]);
    });
  },
);
