import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { startApp } from "../../support/app.ts";
import { code, newSecret } from "../../support/gateway.ts";
import { jwtCaller, mint, startAccess, startServer, tally, times } from "./support.ts";

const OPS_KEY = newSecret();
const key = { env: "PROVIDER_KEY" };
let world;
let app;
let pager;
let accept;

beforeAll(async () => {
  [app, pager] = await Promise.all([startApp(), startServer(() => ({}))]);
  const caller = ["shopper", "mobile", "staff"];
  const allow = [
    { caller, route: "* /once", spends: { once: 1 }, idempotency: "optional" },
    {
      caller,
      route: "POST /money",
      body: code("v.any()"),
      spends: { thrice: 1, money: code("({ body }) => body.amount") },
    },
    {
      caller,
      route: "POST /priced/:sku",
      spends: { money: code("({ env, params }) => env.PRICES.get(params.sku)") },
    },
    { caller, route: "POST /nan", spends: { money: code("() => NaN") } },
    { caller, route: "POST /v1/transactions", spends: { once: 1 } },
    { caller, route: "POST /watched", spends: { watched: 1 } },
    { caller, route: "POST /shared", spends: { thrice: 1, shared: 1 } },
    { caller: "guest", route: "GET /visit", spends: { visits: 1 } },
    { caller, route: "* /*" },
  ];
  const hourly = (per, max) => ({ per, seconds: 3600, max });
  const webhooks = { deliverTo: { url: app.url, secret: { env: "DELIVERY" } } };
  world = await startAccess({
    callers: {
      shopper: jwtCaller(),
      mobile: { ...jwtCaller({ audience: "mobile" }), realm: "shopper" },
      staff: jwtCaller({ audience: "staff" }),
      guest: { public: true },
      ops: { apiKey: { env: "OPS_KEY" } },
    },
    allow,
    accounts: {
      hooked: { credentials: { apiKey: key, webhookSecret: key }, webhooks },
      settling: {
        provider: "aza",
        credentials: { apiKey: key, secret: key },
        settle: { checkSeconds: [0], absentAfterSeconds: 0 },
      },
      unset: { credentials: { apiKey: { env: "UNSET" } } },
    },
    config: {
      admin: { callers: ["ops"] },
      alerts: { url: { env: "PAGER" } },
      budgets: {
        once: hourly("subject", 1),
        thrice: hourly("subject", 3),
        money: hourly("subject", 0.3),
        watched: hourly("subject", 1),
        shared: hourly("caller", 2),
        visits: hourly("address", 1),
      },
    },
    env: { OPS_KEY, DELIVERY: app.secret, PAGER: pager.url },
    worker: { kvNamespaces: ["EDGE_COPY", "PRICES"] },
  });
  accept = world.provider.answer;
});
beforeEach(() => {
  world.provider.answer = accept;
  return world.gateway.set({ clockAheadMs: 0, unreachable: [] });
});
afterAll(async () => {
  await world.close();
  for (const server of [app, pager]) server.close();
});

/** Posts as a user whom no budget has met. */
async function newUser({ sub = randomUUID(), aud = "pay" } = {}) {
  const token = await mint(world.secret, { sub, aud });
  return Object.assign((path, request) => world.call(path, { token, body: "{}", ...request }), { sub });
}

const EXCEEDED = { status: 429, code: "budget_exceeded", sent: [] };
const outcomes = (answers) => answers.map(({ code, status }) => code ?? status);

describe("a budget", () => {
  test("refuses past its max with its name and the wait, tries no later rule, and frees the key in time", async () => {
    const post = await newUser();
    await post("/aza/once");
    await world.gateway.set({ clockAheadMs: 3_000_000 });
    const refused = await post("/aza/once", { key: "second" });
    expect(refused).toMatchObject(EXCEEDED);
    expect(refused.json().budget).toBe("once");
    expect(Math.round(refused.headers["retry-after"] / 60)).toBe(10);

    await world.gateway.set({ clockAheadMs: 3_000_000 + refused.headers["retry-after"] * 1000 });
    expect(await post("/aza/once", { key: "second" })).toMatchObject({ status: 200, sent: [{}] });
  });

  test("per subject is shared by accounts and by the callers of a realm, and outlasts a restart", async () => {
    const post = await newUser();
    await post("/aza/once");
    await world.gateway.objects("NONCES", "budgets-subject", "restart");
    const same = (aud) => newUser({ sub: post.sub, aud });
    const others = [post, await same("mobile"), await same("staff"), await newUser()];
    expect(outcomes(await times(4, (i) => others[i]("/shop/once")))).toEqual([
      EXCEEDED.code,
      EXCEEDED.code,
      200,
      200,
    ]);
  });

  test("per caller is shared by its users, and its refusal takes nothing from their own", async () => {
    const [first, second] = [await newUser(), await newUser()];
    await times(2, () => first("/aza/shared"));
    for (const refused of await times(3, () => second("/aza/shared")))
      expect(refused.json().budget).toBe("shared");
    expect(tally(await times(4, () => second("/aza/money", { body: '{"amount":0}' })))).toEqual({
      200: 3,
      budget_exceeded: 1,
    });
  });

  test.each([
    ["203.0.113.7", "::ffff:203.0.113.7", "203.0.113.8"],
    ["2001:db8:0:1::1", "2001:DB8:0:1:ffff::2", "2001:db8:0:2::1"],
  ])("per address counts %s with %s, and apart from %s", async (...addresses) => {
    const answers = [];
    for (const address of addresses)
      answers.push(await world.call("/aza/visit", { headers: { "cf-connecting-ip": address } }));
    expect(outcomes(answers)).toEqual([200, "budget_exceeded", 200]);
  });

  test("that cannot be counted sends nothing, and holds up no rule without one", async () => {
    const post = await newUser();
    await world.gateway.set({ unreachable: ["NONCES"] });
    for (const key of ["keyed", undefined]) {
      expect(await post("/shop/once", { key })).toMatchObject({ code: "state_unavailable", sent: [] });
    }
    const before = (await world.gateway.counts()).NONCES;
    expect((await post("/shop/free")).status).toBe(200);
    expect((await world.gateway.counts()).NONCES).toBe(before);
    await world.gateway.set({ unreachable: [] });
    expect((await post("/shop/once", { key: "keyed" })).status).toBe(200);
  });

  test("tells the app once for each holder and window, and pages with no user's text", async () => {
    const [post, other] = [await newUser({ sub: 'ann "<b>"' }), await newUser()];
    const events = () => app.events.filter(({ data }) => data.budget === "watched");
    await times(6, () => post("/hooked/watched"));
    await expect
      .poll(events)
      .toMatchObject([{ type: "gateway.budget_exceeded", account: "hooked", verifiedBy: "gateway" }]);
    expect(events()[0].data).toEqual({
      budget: "watched",
      per: "subject",
      holder: 'shopper:ann "<b>"',
      seconds: 3600,
      max: "1",
    });
    await expect
      .poll(() => pager.received.map(({ body }) => body).join())
      .toMatch(/hooked.*watched|watched.*hooked/);
    expect(pager.received.map(({ body }) => body).join()).not.toContain("ann ");

    await world.gateway.objects("NONCES", "budgets-subject", "restart");
    await post("/hooked/watched");
    await times(2, () => other("/hooked/watched"));
    await world.gateway.set({ clockAheadMs: 3_601_000 });
    await times(3, () => post("/hooked/watched"));
    const holders = () =>
      app.attempts
        .filter(({ text }) => text.includes("watched"))
        .map(({ id, text }) => [id, JSON.parse(text).data.holder]);
    await expect
      .poll(() => [...new Map(holders()).values()].sort())
      .toEqual([post, post, other].map(({ sub }) => `shopper:${sub}`).sort());
  });
});

describe("an amount", () => {
  const pay = (post, amount) => post("/aza/money", { body: `{"amount":${amount}}` });

  test("adds up as a decimal, and one that does not fit leaves room for one that does", async () => {
    const post = await newUser();
    const answers = [];
    for (const amount of ["0.1", "0.21", '"0.20"', "1e-30", "9007199254740993"])
      answers.push(await pay(post, amount));
    expect(outcomes(answers)).toEqual([200, EXCEEDED.code, 200, EXCEEDED.code, EXCEEDED.code]);
  });

  test.each(["-0.1", '"-0.1"', '"1e-1"', '""', "null", "true", "[0.1]", '{"value":0.1}'])(
    "of %s is forbidden, and no later rule is tried",
    async (amount) =>
      expect(await pay(await newUser(), amount)).toMatchObject({ code: "forbidden", sent: [] }),
  );

  test.each([
    ["is missing", "/aza/money", "{}"],
    ["is NaN", "/aza/nan", "{}"],
    ["cannot be worked out", "/aza/money", "null"],
  ])("that %s is forbidden", async (_, path, body) => {
    expect(await (await newUser())(path, { body })).toMatchObject({ code: "forbidden", sent: [] });
  });

  test("may be looked up in a binding", async () => {
    await (await world.gateway.miniflare.getKVNamespace("PRICES")).put("pin", "0.15");
    const post = await newUser();
    expect((await post("/aza/priced/hat")).code).toBe("forbidden");
    expect(tally(await times(3, () => post("/aza/priced/pin")))).toEqual({ 200: 2, budget_exceeded: 1 });
  });
});

describe("a spend", () => {
  const hasRoom = async (post) => (await post("/aza/once")).code !== "budget_exceeded";

  async function callAnswered(status, request) {
    const post = await newUser();
    world.provider.answer = () => ({ status, body: "{}" });
    await post("/aza/once", request);
    world.provider.answer = accept;
    return post;
  }

  test("is made once for a key, whose repeats are answered from an empty budget", async () => {
    const post = await newUser();
    const before = world.provider.received.length;
    expect(tally(await times(12, () => post("/aza/once", { key: "one" })))).toEqual({ 200: 12 });
    expect((await post("/aza/once", { key: "one" })).headers["idempotent-replayed"]).toBe("true");
    expect([world.provider.received.length - before, await hasRoom(post)]).toEqual([1, false]);
  });

  test("is not made again for a resend", async () => {
    const post = await newUser();
    world.provider.answer = () => ({ status: 504 });
    await post("/shop/once", { key: "resent" });
    world.provider.answer = accept;
    expect(await post("/shop/once", { key: "resent" })).toMatchObject({ status: 200, sent: [{}] });
  });

  describe.each([
    ["a keyed write", {}],
    ["an unkeyed write", { key: undefined }],
  ])("of %s", (_, request) => {
    test.each([401, 429])("is given back after a %i", async (status) => {
      const post = await callAnswered(status, request);
      await expect.poll(() => hasRoom(post)).toBe(true);
      expect(await hasRoom(post)).toBe(false);
    });

    test.each([402, 500, 504])("is kept after a %i", async (status) => {
      expect(await hasRoom(await callAnswered(status, request))).toBe(false);
    });

    test("is not kept for a call that cannot be signed", async () => {
      const post = await newUser();
      expect((await post("/unset/once", request)).code).toBe("not_configured");
      await expect.poll(() => hasRoom(post)).toBe(true);
    });
  });

  test("is given back when a look-up shows that its call was not executed", async () => {
    const post = await newUser();
    const { promise: lookup, resolve: answerLookup } = Promise.withResolvers();
    world.provider.answer = ({ method }) => (method === "GET" ? lookup : { status: 504 });
    await post("/settling/v1/transactions", { body: '{"transaction":{"external_id":"order-7"}}' });
    expect(await hasRoom(post)).toBe(false);
    answerLookup({ body: '{"object":[]}' });
    await expect.poll(() => hasRoom(post)).toBe(true);
  });

  test.each([
    ["not_executed", true],
    ["executed", false],
  ])("of a call that is later settled as %s leaves room: %s", async (outcome, room) => {
    const post = await callAnswered(504, { key: outcome });
    const admin = (path, body) => world.gateway.send(`/aza/_gateway/admin${path}`, { token: OPS_KEY, body });
    const { id } = (await admin("/calls?state=unknown"))
      .json()
      .items.find(({ subject }) => subject === post.sub);
    expect((await admin(`/calls/${id}/resolve`, JSON.stringify({ outcome }))).status).toBe(200);
    await expect.poll(() => hasRoom(post)).toBe(room);
  });
});
