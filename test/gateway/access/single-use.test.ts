import { randomUUID } from "node:crypto";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { code } from "../../support/gateway.ts";
import { jwtCaller, mint, now, startAccess, tally, times } from "./support.ts";

const DAY = 86_400;
const SPENT = { status: 401, code: "token_spent", sent: [] };
const PAID = { status: 200, sent: [{}] };
const REPLAYED = { status: 200, headers: { "idempotent-replayed": "true" }, sent: [] };

let world;
let usualAnswer;
beforeAll(async () => {
  const payment = {
    caller: "grant",
    route: "POST /pay",
    body: code("v.strictObject({ amount: v.number(), note: v.optional(v.string()) })"),
    when: code("({ claims, body }) => body.amount === claims.amount"),
  };
  world = await startAccess({
    callers: { grant: jwtCaller({ singleUse: true }) },
    allow: [
      payment,
      { caller: "grant", route: "GET /status" },
      { caller: "grant", route: "POST /keyless", idempotency: "optional" },
    ],
    accounts: { brief: { retentionDays: 1 }, unset: { credentials: { apiKey: { env: "NOT_SET" } } } },
  });
  usualAnswer = world.provider.answer;
});
afterEach(() => {
  world.provider.answer = usualAnswer;
  return world.gateway.set({ clockAheadMs: 0, forgetful: false, kv: "working", unreachable: [] });
});
afterAll(() => world.close());

const grant = (claims) => mint(world.secret, { amount: 5, ...claims });
const pay = (token, { account = "aza", ...request } = {}) =>
  world.call(`/${account}/pay`, { token, body: '{"amount":5}', ...request });

/** Runs 20 calls at once, of which exactly one may reach the provider. */
async function race(call) {
  const before = world.provider.received.length;
  const answers = await times(20, call);
  expect(world.provider.received.length - before).toBe(1);
  return answers;
}

test.each([
  ["keys", (token) => pay(token)],
  ["accounts", (token, i) => pay(token, { account: i % 2 ? "aza" : "shop" })],
  ["reads", (token) => world.call("/aza/status", { token })],
  ["keyless writes", (token) => world.call("/aza/keyless", { token, key: undefined, body: "{}" })],
  ["reads and writes", (token, i) => (i % 2 ? world.call("/shop/status", { token }) : pay(token))],
])("20 racing uses, across %s, buy one call", async (_, use) => {
  const token = await grant();
  expect(tally(await race((i) => use(token, i)))).toEqual({ 200: 1, token_spent: 19 });
});

test("20 racing repeats of one call all get its answer", async () => {
  const token = await grant();
  const answers = await race(() => pay(token, { key: "raced" }));
  expect(tally(answers)).toEqual({ 200: 20 });
  expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
});

test("only that very call can be repeated", async () => {
  const [token, key] = [await grant(), randomUUID()];
  const { text } = await pay(token, { key });
  expect(await pay(token)).toMatchObject(SPENT);
  expect(await pay(token, { key, account: "shop" })).toMatchObject(SPENT);
  expect(await pay(token, { key, body: '{"amount":5,"note":""}' })).toMatchObject(SPENT);
  expect(await world.call("/aza/status", { token, key })).toMatchObject(SPENT);
  expect(await pay(token, { key })).toMatchObject({ ...REPLAYED, text });
});

test("a spent token cannot fetch the answer that another token bought", async () => {
  const [token, key] = [await grant(), randomUUID()];
  expect(await pay(await grant(), { key })).toMatchObject(PAID);
  expect(await pay(token)).toMatchObject(PAID);
  expect(await pay(token, { key })).toMatchObject(SPENT);
});

test("what is spent is the jti, however it is signed again", async () => {
  const jti = randomUUID();
  expect(await pay(await grant({ jti }))).toMatchObject(PAID);
  expect(await pay(await grant({ jti, sub: "bob", exp: now() + 60 }))).toMatchObject(SPENT);
});

test.each([undefined, "", 7])("a jti of %o is refused", async (jti) => {
  expect(await pay(await grant({ jti }))).toMatchObject({ code: "unauthenticated", sent: [] });
});

test("a refused call spends nothing", async () => {
  const [token, key] = [await grant(), randomUUID()];
  await pay(await grant(), { key, body: '{"amount":5,"note":"earlier"}' });
  const refusals = [
    ["forbidden", () => pay(token, { body: '{"amount":1}' })],
    ["forbidden", () => world.call("/aza/refund", { token })],
    ["invalid_request", () => pay(token, { body: "{" })],
    ["idempotency_key_required", () => pay(token, { key: undefined })],
    ["idempotency_key_reused", () => pay(token, { key })],
    ["not_configured", () => pay(token, { account: "unset" })],
    ["not_configured", () => world.call("/unset/status", { token })],
  ];
  for (const [code, call] of refusals) expect(await call()).toMatchObject({ code, sent: [] });
  expect(await pay(token)).toMatchObject(PAID);
});

test.each(["NONCES", "LEDGER"])("without %s a call fails closed and spends nothing", async (binding) => {
  const token = await grant();
  await world.gateway.set({ unreachable: [binding] });
  expect(await pay(token)).toMatchObject({ code: "state_unavailable", sent: [] });
  await world.gateway.set({ unreachable: [] });
  expect(await pay(token)).toMatchObject(PAID);
});

test("after the provider's 429, the token is good for that same call only", async () => {
  const [token, key] = [await grant(), randomUUID()];
  world.provider.answer = () => ({ status: 429 });
  expect((await pay(token, { key })).status).toBe(429);
  world.provider.answer = usualAnswer;
  expect(await pay(token)).toMatchObject(SPENT);
  expect(await pay(token, { key })).toMatchObject(PAID);
});

test("an unknown outcome spends the token", async () => {
  const [token, key] = [await grant(), randomUUID()];
  world.provider.answer = () => ({ status: 504 });
  expect((await pay(token, { key })).code).toBe("outcome_unknown");
  expect(await pay(token)).toMatchObject(SPENT);
  expect(await pay(token, { key })).toMatchObject({ code: "outcome_unknown", sent: [] });
});

test("a token stays spent when the objects restart and the isolate forgets", async () => {
  const [token, key] = [await grant(), randomUUID()];
  await pay(token, { key });
  await world.gateway.objects("NONCES", "tokens", "restart");
  await world.gateway.objects("LEDGER", "aza", "restart");
  await world.gateway.set({ forgetful: true, kv: "empty" });
  expect(await pay(token)).toMatchObject(SPENT);
  expect(await pay(token, { key })).toMatchObject(REPLAYED);
});

test.each(["throwing", "hanging", "stale", "empty"])("a %s KV lets no second use through", async (kv) => {
  await world.gateway.set({ kv });
  const token = await grant();
  expect(tally(await race(() => pay(token)))).toEqual({ 200: 1, token_spent: 19 });
  expect(await pay(token)).toMatchObject(SPENT);
});

test("a first use touches no KV, and a replay flood reaches no object", async () => {
  const token = await grant();
  const start = await world.gateway.counts();
  await pay(token);
  expect(await world.gateway.counts()).toMatchObject({ kvGet: start.kvGet, kvPut: start.kvPut });
  await pay(token);
  const { NONCES, LEDGER } = await world.gateway.counts();
  expect(tally(await times(20, () => pay(token)))).toEqual({ token_spent: 20 });
  expect(await world.gateway.counts()).toMatchObject({ NONCES, LEDGER });
});

test("a long-lived token cannot pay again once the ledger has forgotten its call", async () => {
  const [token, key] = [await grant({ exp: now() + 400 * DAY }), randomUUID()];
  await pay(token, { key });
  await world.gateway.set({ clockAheadMs: 31 * DAY * 1000, forgetful: true });
  const count = async (binding, group, table) =>
    (await world.gateway.objects(binding, group, "sql", `SELECT 1 FROM ${table}`)).length;
  await world.gateway.objects("NONCES", "tokens", "ring");
  await expect.poll(() => count("NONCES", "tokens", "tokens")).toBe(1);
  expect(await pay(token, { key })).toMatchObject(SPENT);
});

test("a token's repeats end before its own account's retention does", async () => {
  const payments = await times(2, async (i) => [
    await grant(),
    { key: randomUUID(), account: ["shop", "brief"][i] },
  ]);
  const payBoth = () => times(2, (i) => pay(...payments[i]));
  await payBoth();
  await world.gateway.set({ clockAheadMs: 0.6 * DAY * 1000 });
  expect(await payBoth()).toMatchObject([REPLAYED, SPENT]);
});
