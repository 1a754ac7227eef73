import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { eventually, isReplay, payment, replyOf, unknownPayment } from "../calls/ledger/support.ts";
import { objectOf, startTwoIsolates } from "./support.ts";

let world;
let kv;
beforeAll(async () => {
  world = await startTwoIsolates(
    ({ accounts }) =>
      Object.assign(accounts, {
        twin: accounts.cardspro,
        moved: { ...accounts.aza, settle: { checkSeconds: [0] } },
      }),
    (config) => {
      const { accounts } = config;
      return {
        ...config,
        accounts: { ...accounts, moved: { ...accounts.aza, baseUrl: accounts.ipay.baseUrl } },
      };
    },
  );
  kv = await world.gateway.miniflare.getKVNamespace("EDGE_COPY", "gateway");
});
afterEach(() => {
  const usual = { kv: "working", forgetful: false, unreachable: [], clockAheadMs: 0 };
  return Promise.all([world.gateway.set(usual), world.second.set(usual)]);
});
afterAll(() => world.close());

/** The trips to objects and KV that an isolate makes during `work`. */
async function cost(isolate, work) {
  const before = await isolate.counts();
  await work();
  const after = Object.entries(await isolate.counts());
  return Object.fromEntries(after.map(([name, count]) => [name, count - before[name]]));
}

describe("the edge's copy", () => {
  /** A finished call that has been repeated, and where KV has it. */
  async function copied() {
    const call = payment(world);
    const first = await call.send();
    await call.send();
    const query = "SELECT key FROM calls WHERE facts LIKE ?";
    const [{ key }] = await world.gateway.objects("LEDGER", "aza", "sql", query, `%${call.reference}%`);
    const kvKey = `v1:reply:${key}`;
    await eventually(async () => expect(await kv.get(kvKey)).not.toBeNull());
    return { ...call, first, kvKey };
  }

  test("costs a first-time request no KV operation", async () => {
    const firsts = () => Promise.all(Array.from({ length: 10 }, () => payment(world).send()));
    expect(await cost(world.gateway, firsts)).toMatchObject({ LEDGER: 20, kvGet: 0, kvPut: 0 });
  });

  test("keeps all but a handful of 1,000 repeats from the ledger", async () => {
    const call = payment(world);
    const { text } = await call.send();
    const answers = [];
    async function client() {
      for (let i = 0; i < 200; i++) answers.push(await world.second.call("aza", call.request));
    }
    // An isolate that has never met the call: only its five first, simultaneous repeats can miss.
    const { LEDGER, kvPut } = await cost(world.second, () => Promise.all(Array.from({ length: 5 }, client)));

    expect(answers.filter((answer) => isReplay(answer) && answer.text === text)).toHaveLength(1000);
    expect(LEDGER).toBeLessThanOrEqual(5);
    expect(kvPut).toBe(1);
  });

  test("answers in another isolate while the objects are unreachable", async () => {
    const { request, first, kvKey } = await copied();
    await world.second.set({ unreachable: ["LEDGER"] });
    const repeat = await world.second.call("aza", request);
    expect([repeat.status, repeat.text, isReplay(repeat)]).toEqual([201, first.text, true]);
    expect((await world.second.call("aza", { ...request, body: "{}" })).code).toBe("idempotency_key_reused");

    const [{ expiration }] = (await kv.list({ prefix: kvKey })).keys;
    expect(expiration * 1000).toBeCloseTo((await kv.get(kvKey, "json")).value.expiresAt, -5);
  });

  test("spares the ledger once memory has forgotten a reply", async () => {
    const call = await copied();
    for (let i = 0; i < 5; i++) {
      const large = payment(world);
      large.fail({ at: "after", do: "reply", status: 200, body: "x".repeat(1_000_000) });
      await large.send();
    }
    const repeat = async () => expect(replyOf(await call.send())).toEqual(replyOf(call.first));
    expect(await cost(world.gateway, repeat)).toMatchObject({ LEDGER: 0, kvGet: 1 });
  });

  test.each(["working", "stale", "empty", "throwing", "hanging"])(
    "changes no answer when KV is %s",
    async (state) => {
      await Promise.all([world.gateway.set({ kv: state }), world.second.set({ kv: state })]);
      const [call, throttled] = [payment(world), payment(world)];
      throttled.fail({ at: "before", do: "reply", status: 429 });
      call.fail({ at: "after", do: "reply", status: 500 });
      const { request } = throttled;
      const histories = [
        [call.send, call.send, () => call.resolve("executed"), call.send],
        [
          throttled.send,
          throttled.send,
          throttled.send,
          () => world.second.call("aza", request),
          () => throttled.send({ body: "{}" }),
        ],
      ];
      const answers = histories.map(async (steps) => {
        const seen = [];
        for (const step of steps) seen.push(await step());
        return seen.map((answer) => answer.code ?? `${answer.status}${isReplay(answer) ? " again" : ""}`);
      });

      expect(await Promise.all(answers)).toEqual([
        ["500", "500 again", "200", "already_executed"],
        ["429", "201", "201 again", "201 again", "idempotency_key_reused"],
      ]);
      expect([call.executions(), throttled.executions()]).toEqual([1, 1]);
    },
  );

  test.each([
    ["is not JSON", () => "{"],
    ["is of another version", (stored) => JSON.stringify({ ...stored, version: 2 })],
    ["has no reply", ({ version, value }) => JSON.stringify({ version, value: { ...value, reply: null } })],
    ["has expired", ({ version, value }) => JSON.stringify({ version, value: { ...value, expiresAt: 1 } })],
  ])("is a miss if it %s", async (_, spoil) => {
    const { request, kvKey, executions } = await copied();
    await kv.put(kvKey, spoil(await kv.get(kvKey, "json")));
    await world.second.set({ unreachable: ["LEDGER"] });
    expect((await world.second.call("aza", request)).code).toBe("state_unavailable");
    await world.second.set({ unreachable: [] });
    expect(isReplay(await world.second.call("aza", request))).toBe(true);
    expect(executions()).toBe(1);
  });

  test("lets nothing through while the objects are unreachable", async () => {
    const [fresh, unknown] = [payment(world), await unknownPayment(world, "d24")];
    await world.gateway.set({ unreachable: ["LEDGER"] });
    for (const call of [fresh, fresh, unknown]) {
      expect(await call.send()).toMatchObject({
        status: 503,
        code: "state_unavailable",
        headers: { "retry-after": "1" },
      });
    }
    expect([fresh.arrivals().length, unknown.arrivals().length]).toEqual([0, 1]);
    await world.gateway.set({ unreachable: [] });
    expect((await fresh.send()).status).toBe(201);
  });
});

describe("millisecond nonces", () => {
  const READS = { cardspro: "/list", twin: "/list", ipay: "/api/subaccount/1" };
  const read = (isolate, account) => isolate.call(account, { path: READS[account] });
  const nonceOf = ({ headers }) => headers["cap-nonce"] ?? headers.signature.split(".")[0];

  /** Sends calls at once, and checks every nonce that the provider has ever got. */
  async function burst(provider, senders) {
    const answers = await Promise.all(senders.flatMap((send) => Array.from({ length: 20 }, () => send())));
    expect(answers.filter(({ status }) => status !== 200).map(({ text }) => text)).toEqual([]);
    const nonces = world.sim[provider].received.map(nonceOf);
    expect(new Set(nonces).size).toBe(nonces.length);
  }

  test.each(["cardspro", "ipay"])("differ for %s across isolates, reads and keyed writes", (account) =>
    burst(account, [
      () => read(world, account),
      () => read(world.second, account),
      () => payment(world, account).send(),
    ]),
  );

  test("differ across two accounts with one credential, which share one clock", async () => {
    await burst("cardspro", [() => read(world, "cardspro"), () => read(world.second, "twin")]);
    await read(world, "ipay");
    expect(await world.gateway.objects("NONCES", "clocks", "sql", "SELECT * FROM clocks")).toHaveLength(2);
  });

  test("run at most a second ahead of the clock, and resume after a restart without a repeat", async () => {
    const shard = objectOf(world.gateway, "NONCES", "draws");
    const now = 1_000_000;
    const second = Array.from({ length: 1001 }, (_, i) => now + i);
    expect(await shard("draw", "a", now, 1002)).toEqual([...second, null]);
    expect(await shard("draw", "b", now, 1)).toEqual([now]);

    expect(await shard("draw", "a", now, 1)).toEqual([null]);
    const [resumed] = await shard("draw", "a", now + 500, 1);
    expect(resumed).toBeGreaterThan(now + 1000);
    expect(resumed).toBeLessThanOrEqual(now + 1500);
  });

  test("give rate_limited and send nothing when a restart meets a clock that was set back", async () => {
    await read(world, "ipay");
    await world.gateway.objects("NONCES", "clocks", "restart");
    await world.gateway.set({ clockAheadMs: -60_000 });
    const call = payment(world, "ipay");
    expect(await call.send()).toMatchObject({ status: 429, code: "rate_limited" });
    expect(call.arrivals()).toEqual([]);

    await world.gateway.set({ clockAheadMs: 0 });
    expect((await call.send()).status).toBe(200);
  });

  test("fail closed while their objects are unreachable, and leave the key free", async () => {
    await world.gateway.set({ unreachable: ["NONCES"] });
    const call = payment(world, "cardspro");
    expect((await call.send()).code).toBe("state_unavailable");
    expect(call.arrivals()).toEqual([]);
    await world.gateway.set({ unreachable: [] });
    expect((await call.send()).status).toBe(200);
  });
});

test("a call that went to another base URL is not looked for at this one", async () => {
  const call = payment(world, "moved", { provider: "aza" });
  world.sim.ipay.fail({ at: "before", do: "cut" }, { when: ({ body }) => body.includes(call.reference) });
  expect((await world.second.call("moved", call.request)).code).toBe("outcome_unknown");
  await expect.poll(call.record).toMatchObject({ state: "unknown", checks: [], nextCheckAt: null });
  expect(world.sim.aza.received.filter(({ url }) => url.includes(call.reference))).toEqual([]);
});
