import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { objectOf } from "../../store/support.ts";
import { eventually, payment, unknownPayment } from "../ledger/support.ts";
import { leftToPerson, startSettling } from "./support.ts";

const MINUTE_MS = 60_000;

let world;
beforeAll(async () => {
  world = await startSettling({ checkSeconds: [60, 60] }, ({ config: { accounts } }) => {
    accounts.busy = accounts.aza;
    accounts.manual = { ...accounts.stripe, settle: undefined };
  });
});
afterEach(() => world.gateway.set({ clockAheadMs: 0 }));
afterAll(() => world.close());

async function wakeAfter(minutes, account) {
  await world.gateway.set({ clockAheadMs: minutes * MINUTE_MS });
  await world.gateway.objects("LEDGER", account, "ring");
}

const keptIn = (account) =>
  world.gateway.objects(
    "LEDGER",
    account,
    "sql",
    "SELECT serial FROM doubts WHERE kept NOT NULL UNION ALL SELECT serial FROM leases WHERE kept NOT NULL",
  );

test("a check survives a restart, and the request is kept only until the call is settled", async () => {
  const call = await unknownPayment(world, "stripe");
  await payment(world, "stripe").send();
  await world.gateway.objects("LEDGER", "stripe", "restart");
  expect(await keptIn("stripe")).toHaveLength(1);
  await wakeAfter(1, "stripe");
  expect(await call.settled()).toMatchObject({ outcome: "executed", by: "resend" });
  expect(await keptIn("stripe")).toEqual([]);
});

test("without settle no request is kept, and nothing is checked", async () => {
  const call = await unknownPayment(world, "manual", { provider: "stripe" });
  expect((await leftToPerson(call)).checks).toEqual([]);
  expect(await keptIn("manual")).toEqual([]);
});

test.each(["stripe", "kicc"])("after 15 minutes, no check sends anything to %s", async (account) => {
  const call = await unknownPayment(world, account);
  const sent = world.sim[account].received.length;
  for (const minutes of [15.1, 17]) {
    const { nextCheckAt } = await call.record();
    await wakeAfter(minutes, account);
    if (nextCheckAt)
      await eventually(async () => expect((await call.record()).nextCheckAt).not.toBe(nextCheckAt));
  }
  await leftToPerson(call);
  expect(world.sim[account].received).toHaveLength(sent);
});

test("a shard's checks begin half a second apart, however many are due", async () => {
  const calls = [];
  await Promise.all(
    Array.from({ length: 33 }, async () =>
      calls.push(await unknownPayment(world, "busy", { provider: "aza" })),
    ),
  );
  await wakeAfter(1, "busy");
  await Promise.all(calls.map((call) => call.settled()));

  const gaps = [];
  for (let shard = 0; shard < 16; shard++) {
    const query = "SELECT checks ->> '$[0].at' AS at FROM calls ORDER BY at";
    const times = (await objectOf(world.gateway, "LEDGER", `busy/${shard}`)("sql", query)).map(({ at }) =>
      Date.parse(at),
    );
    gaps.push(...times.slice(1).map((time, i) => time - times[i]));
  }
  expect(gaps.length).toBeGreaterThanOrEqual(17);
  expect(Math.min(...gaps)).toBeGreaterThanOrEqual(500);
});
