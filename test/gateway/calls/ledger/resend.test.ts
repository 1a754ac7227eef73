import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { json, serve } from "../../../../src/sandbox/simulator/index.ts";
import { code, startWorld } from "../../../support/gateway.ts";
import { isReplay, payment, unknownPayment } from "./support.ts";

const UNKNOWN = { status: 409, code: "outcome_unknown" };
const HOUR_MS = 3_600_000;

let world;
let bank;
/** The custom adapter asks this server before it signs, so that a test can hold up or break the signing. */
let signer;
let aheadMs = 0;

function moveClock(ms) {
  aheadMs = ms;
  return world.gateway.set({ clockAheadMs: ms });
}

beforeAll(async () => {
  bank = await serve(() => json(201, { paid: true }));
  signer = await serve(() => json(200, {}));
  const provider = code(`defineProvider({
    name: "bank",
    credentials: {},
    references: ["order"],
    deduplicates: {
      routes: ["POST /pay"],
      windowSeconds: 3600,
      isFinal: ({ body }) => JSON.parse(new TextDecoder().decode(body)).declined,
    },
    async sign({ idempotencyKey }) {
      await (await fetch("${signer.baseUrl}")).json();
      return { headers: { "X-Idempotency-Key": idempotencyKey } };
    },
  })`);
  const addBank = ({ config, sim }) => {
    sim.bank = { ...bank, sample: (order) => ({ path: "/pay", body: JSON.stringify({ order }) }) };
    const allow = [{ caller: "backend", route: "* /*" }];
    config.accounts.bank = { provider, baseUrl: bank.baseUrl, credentials: {}, allow };
  };
  world = await startWorld(addBank, { now: () => Date.now() + aheadMs });
  await world.gateway.set({ forgetful: true });
});
afterEach(() => moveClock(0));
afterAll(() => Promise.all([world.close(), bank.close(), signer.close()]));

const providerKeys = (call) => call.arrivals().map(({ headers }) => headers["x-idempotency-key"]);

test("D24 gets an unknown deposit again under the same provider key, and its answer settles the call", async () => {
  const call = await unknownPayment(world, "d24");
  const answers = await Promise.all(Array.from({ length: 10 }, () => call.send()));

  expect(answers.map(({ status }) => status)).toEqual(Array(10).fill(201));
  expect(answers.filter(isReplay)).toHaveLength(9);
  const [key] = providerKeys(call);
  expect(key).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-8[0-9a-f]{3}-[0-9a-f]{12}$/);
  expect(key).not.toBe(call.request.key);
  expect(providerKeys(call)).toEqual([key, key]);
  expect(call.executions()).toBe(1);
  const attempts = [{ error: expect.any(String) }, { status: 201 }];
  expect(await call.record()).toMatchObject({ state: "done", attempts });
});

test("a deposit whose lease ended with no record is sent on too", async () => {
  const call = payment(world, "d24");
  const provider = call.fail({ at: "after", do: "hang" });
  const first = call.send();
  await call.arrived();
  await call.endLease();
  const resent = await call.send();
  provider.release();
  expect([resent.status, resent.text]).toEqual([201, (await first).text]);
  expect([call.arrivals().length, call.executions()]).toEqual([2, 1]);
  expect(await call.settled()).toMatchObject({ outcome: "executed", by: "resend", status: 201 });
});

test.each([
  ["d24", "cashout"],
  ["tupay", "refund"],
])("a %s %s is not de-duplicated, so it is not sent on", async (account, kind) => {
  const call = await unknownPayment(world, account, { kind });
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect(providerKeys(call)).toEqual([undefined]);
});

test("a changed body is not sent on", async () => {
  const call = await unknownPayment(world, "d24");
  expect((await call.send({ body: `${call.request.body} ` })).code).toBe("idempotency_key_reused");
  expect(call.arrivals()).toHaveLength(1);
});

test("Tupay's 104, key already used, is not taken for the deposit's result", async () => {
  world.sim.tupay.repeatedKey = "refuse";
  const call = await unknownPayment(world, "tupay");
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect(await call.record()).toMatchObject({ state: "unknown", attempts: [{}, { status: 400 }] });
  expect(call.executions()).toBe(1);
});

test.each([400, 401, 429, 500, 503])("a %i to a resend neither settles nor frees the key", async (status) => {
  const call = await unknownPayment(world, "d24");
  call.fail({ at: "before", do: "reply", status });
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect(await call.record()).toMatchObject({ state: "unknown" });
  expect((await call.send()).status).toBe(201);
  expect(call.executions()).toBe(1);
});

test.each([
  ["d24", "ten minutes", 600_000],
  ["bank", "the adapter's hour", HOUR_MS],
])(
  "the window of %s is %s from the first attempt, and a resend does not renew it",
  async (account, _, ms) => {
    const call = await unknownPayment(world, account);
    await moveClock(ms - 60_000);
    call.fail({ at: "before", do: "cut" });
    await call.send();
    expect(call.arrivals()).toHaveLength(2);

    await moveClock(ms);
    expect(await call.send()).toMatchObject(UNKNOWN);
    expect(call.arrivals()).toHaveLength(2);
  },
);

test("a window that closes while the resend is being signed stops it", async () => {
  const call = await unknownPayment(world, "bank");
  const signed = signer.counts.received;
  const signing = signer.fail({ at: "before", do: "hang" });
  const repeat = call.send();
  await expect.poll(() => signer.counts.received).toBe(signed + 1);
  await moveClock(HOUR_MS);
  signing.release();

  expect(await repeat).toMatchObject(UNKNOWN);
  expect(call.arrivals()).toHaveLength(1);
});

test("a call first made by a release that did not de-duplicate its route is not sent on", async () => {
  const [earlier, stored] = [await unknownPayment(world, "aza"), await unknownPayment(world, "bank")];
  const find = "SELECT window_ms FROM calls WHERE id = ?";
  const [{ window_ms }] = await world.gateway.objects(
    "LEDGER",
    "aza",
    "sql",
    find,
    (await earlier.record()).id,
  );
  const update = "UPDATE calls SET window_ms = ? WHERE id = ?";
  await world.gateway.objects("LEDGER", "bank", "sql", update, window_ms, (await stored.record()).id);

  expect(await stored.send()).toMatchObject(UNKNOWN);
  expect(stored.arrivals()).toHaveLength(1);
});

test("a resend that cannot be signed is still unknown, and not a refusal", async () => {
  const call = await unknownPayment(world, "bank");
  signer.fail({ at: "before", do: "reply", status: 503, body: "not JSON" });
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect((await call.send()).status).toBe(201);
});

test("a refusal that the adapter knows to be final settles the call", async () => {
  const call = await unknownPayment(world, "bank");
  call.fail({ at: "before", do: "reply", ...json(402, { declined: false }) });
  call.fail({ at: "before", do: "reply", ...json(402, { declined: true }) });
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect(await call.send()).toMatchObject({ status: 402, code: undefined });
  const repeat = await call.send();
  expect([repeat.status, isReplay(repeat), call.arrivals().length]).toEqual([402, true, 3]);
});

test("a refusal that the adapter cannot read is recorded, and stays out of the log", async () => {
  const call = await unknownPayment(world, "bank");
  call.fail({ at: "before", do: "reply", status: 400, body: "<PAN-4111>" });
  expect(await call.send()).toMatchObject(UNKNOWN);
  expect(await call.record()).toMatchObject({ state: "unknown", attempts: [{}, { status: 400 }] });
  expect(world.gateway.output.join()).not.toContain("PAN-4111");
});

test("a call cannot be resolved from the time its resend is being signed", async () => {
  const call = await unknownPayment(world, "bank");
  const signed = signer.counts.received;
  const stages = [signer.fail({ at: "before", do: "hang" }), call.fail({ at: "after", do: "hang" })];
  const repeat = call.send();

  await expect.poll(() => signer.counts.received).toBe(signed + 1);
  expect(await call.resolve("not_executed")).toMatchObject({ status: 409, code: "in_progress" });
  stages[0].release();
  await call.arrived(2);
  expect(await call.resolve("not_executed")).toMatchObject({ status: 409, code: "in_progress" });
  stages[1].release();
  expect((await repeat).status).toBe(201);
});
