import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { jwtCaller, mint, startAccess, startTurnstile, tally, times } from "./support.ts";

const ORIGIN = "https://shop.example";
let world;
let turnstile;

beforeAll(async () => {
  turnstile = await startTurnstile();
  const settings = {
    secret: { env: "TURNSTILE" },
    hostnames: ["Shop.example"],
    action: "pay",
    verifyUrl: turnstile.url,
  };
  world = await startAccess({
    callers: { guest: { public: true, origins: [ORIGIN], turnstile: settings }, shopper: jwtCaller() },
    allow: [{ caller: ["guest", "shopper"], route: "* /pay", idempotency: "optional" }],
    env: { TURNSTILE: turnstile.secret },
  });
});
beforeEach(() => {
  turnstile.answer = turnstile.verify;
  turnstile.received.length = 0;
  return world.gateway.set({ unreachable: [], clockAheadMs: 0 });
});
afterAll(async () => {
  await world.close();
  turnstile.close();
});

const pay = (token, { account = "aza", headers, ...request } = {}) =>
  world.call(`/${account}/pay`, {
    body: "{}",
    headers: { "gateway-turnstile": token, ...headers },
    ...request,
  });
const FAILED = { status: 403, code: "challenge_failed", sent: [] };

test("a token buys one call and its repeats, and reaches neither the provider nor the log", async () => {
  const [token, key] = [turnstile.issue(), randomUUID()];
  const first = await pay(token, { key, headers: { "cf-connecting-ip": "203.0.113.9" } });
  expect(first).toMatchObject({ status: 200, sent: [{}] });
  await world.gateway.objects("NONCES", "tokens", "restart");
  await world.gateway.set({ clockAheadMs: 3_600_000 });
  expect(await pay(token, { key })).toMatchObject({ text: first.text, sent: [] });
  for (const other of [{}, { key, body: "[]" }, { key, account: "shop" }, { key: undefined }]) {
    expect(await pay(token, other)).toMatchObject(FAILED);
  }

  expect(turnstile.received.map(({ body }) => JSON.parse(body))).toMatchObject([{ remoteip: "203.0.113.9" }]);
  expect(JSON.stringify([first.sent, world.gateway.output])).not.toMatch(
    new RegExp(`${token}|${turnstile.secret}`),
  );
});

test("a repeat may bring a new token, and may not come with none", async () => {
  const key = randomUUID();
  const { text } = await pay(turnstile.issue(), { key });
  expect(await pay(turnstile.issue(), { key })).toMatchObject({ text, sent: [] });
  expect(await pay(undefined, { key })).toMatchObject(FAILED);
});

test("a write without a key has no repeats", async () => {
  const token = turnstile.issue();
  expect((await pay(token, { key: undefined })).status).toBe(200);
  expect(await pay(token, { key: undefined })).toMatchObject(FAILED);
});

test("simultaneous calls share no token, even if Turnstile passes them all, and simultaneous repeats do", async () => {
  const [token, key] = [turnstile.issue(), randomUUID()];
  expect(tally(await times(8, () => pay(token, { key })))).toEqual({ 200: 8 });
  turnstile.answer = () => ({
    body: JSON.stringify({ success: true, hostname: "shop.example", action: "pay" }),
  });
  expect(tally(await times(8, () => pay("raced")))).toEqual({ 200: 1, challenge_failed: 7 });
});

test.each([
  ["no token", () => undefined, /missing/, 0],
  ["an empty token", () => "", /missing/, 0],
  ["a token that is too long", () => "a".repeat(2049), /too long/, 0],
  ["a made-up token", () => '"}made up', /invalid-input-response/, 1],
  ["another site's token", () => turnstile.issue({ hostname: "other.example" }), /hostname/, 1],
  ["another action's token", () => turnstile.issue({ action: "login" }), /action/, 1],
])("%s fails, and the log says why", async (_, token, reason, asked) => {
  const answer = await pay(token());
  expect(answer).toMatchObject(FAILED);
  expect(turnstile.received).toHaveLength(asked);
  await expect.poll(world.lineOf(answer)).toMatchObject({ reason: expect.stringMatching(reason) });
});

test.each([
  ["a 500", { status: 500, body: '{"success":true}' }, "state_unavailable"],
  ["a page", { body: "<html>" }, "state_unavailable"],
  ["a redirect", { status: 307, headers: { location: "/" } }, "state_unavailable"],
  ["a verdict that is text", { body: '{"success":"true"}' }, "state_unavailable"],
  ["an internal error", { body: '{"success":false,"error-codes":["internal-error"]}' }, "state_unavailable"],
  [
    "a wrong secret",
    { status: 400, body: '{"success":false,"error-codes":["invalid-input-secret"]}' },
    "not_configured",
  ],
])(
  "%s from Turnstile sends nothing, and the same call then passes with its token",
  async (_, reply, code) => {
    const [token, key] = [turnstile.issue(), randomUUID()];
    // The token is used up all the same, as when only the answer is lost.
    turnstile.answer = (request) => turnstile.verify(request) && reply;
    expect(await pay(token, { key })).toMatchObject({ status: 503, code, sent: [] });
    turnstile.answer = turnstile.verify;
    expect((await pay(token, { key })).status).toBe(200);
  },
);

test("Cloudflare's test token, which is the same every time, is checked for each call", async () => {
  turnstile.answer = () => ({
    body: JSON.stringify({ success: true, hostname: "shop.example", action: "pay" }),
  });
  expect(tally(await times(2, () => pay("XXXX.DUMMY.TOKEN.XXXX")))).toEqual({ 200: 2 });
  turnstile.answer = turnstile.verify;
  expect(await pay("XXXX.DUMMY.TOKEN.XXXX")).toMatchObject(FAILED);
});

test("reads and signed-in callers need no token, and a call that no rule allows spends none", async () => {
  expect((await world.call("/aza/pay")).status).toBe(200);
  expect((await pay(undefined, { token: await mint(world.secret) })).status).toBe(200);
  const headers = { "gateway-turnstile": turnstile.issue() };
  expect((await world.call("/aza/refund", { body: "{}", headers })).code).toBe("forbidden");
  expect(turnstile.received).toEqual([]);
});

test("a page may send the gateway's headers, and read the refusal", async () => {
  const asked = "gateway-owner,gateway-turnstile,idempotency-key";
  const headers = {
    origin: ORIGIN,
    "access-control-request-method": "POST",
    "access-control-request-headers": asked,
  };
  const preflight = await world.call("/aza/pay", { method: "OPTIONS", headers });
  expect(preflight).toMatchObject({ status: 204, headers: { "access-control-allow-headers": asked } });
  const refused = await pay("made up", { headers: { origin: ORIGIN } });
  expect(refused.headers["access-control-allow-origin"]).toBe(ORIGIN);
  expect(refused.headers["access-control-expose-headers"]).toContain("gateway-error");
});

// Last, since it stops the stand-in.
test("while Turnstile is down, only a repeat is answered", async () => {
  const [token, key] = [turnstile.issue(), randomUUID()];
  const { text } = await pay(token, { key });
  turnstile.close();
  expect(await pay(turnstile.issue())).toMatchObject({ status: 503, code: "state_unavailable", sent: [] });
  expect(await pay(token, { key })).toMatchObject({ text, sent: [] });
});
