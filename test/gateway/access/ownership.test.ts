import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { createClient } from "../../../src/client/index.ts";
import { code, newSecret } from "../../support/gateway.ts";
import { FORM_TYPE, jwtCaller, mint, startAccess, times } from "./support.ts";

const BACKEND_KEY = newSecret();
let world;
let alice;
let bob;

beforeAll(async () => {
  const caller = ["shopper", "mobile", "staff"];
  const creates = { payment: "id", card: "cards.0.token" };
  const allow = [
    {
      caller: [...caller, "backend"],
      route: "POST /payments",
      creates,
      hide: ["token"],
      idempotency: "optional",
    },
    { caller, route: "GET /payments/:id", owns: { payment: "params.id" } },
    { caller, route: "GET /cards/:id", owns: { card: "params.id" } },
    { caller, route: "GET /search", query: code("v.any()"), owns: { payment: "query.of.id" } },
    { caller, route: "POST /refunds", body: code("v.any()"), owns: { payment: "body.payment" } },
    {
      caller,
      route: "POST /move/:id",
      body: code("v.any()"),
      owns: { payment: "params.id", card: "body.card" },
    },
    {
      caller: "staff",
      route: "GET /payments/:id",
      when: code("({ claims, env }) => claims.sub === env.AUDITOR"),
    },
    { caller, route: "POST /v1/transactions", creates: { payment: "object.id", card: "object.card.id" } },
    { caller: "backend", route: "POST /plain" },
    { caller: "guest", route: "GET /prices" },
  ];
  const callers = {
    shopper: jwtCaller(),
    mobile: { ...jwtCaller({ audience: "mobile" }), realm: "shopper" },
    staff: jwtCaller({ audience: "staff" }),
    backend: { apiKey: { env: "BACKEND_KEY" } },
    guest: { public: true },
  };
  const key = { env: "PROVIDER_KEY" };
  const settling = {
    provider: "aza",
    credentials: { apiKey: key, secret: key },
    settle: { checkSeconds: [0] },
  };
  world = await startAccess({
    callers,
    allow,
    accounts: { settling },
    env: { BACKEND_KEY, AUDITOR: "carol" },
  });
  [alice, bob] = await Promise.all(["alice", "bob"].map((sub) => mint(world.secret, { sub })));
});
// With nothing remembered, every answer comes from storage.
beforeEach(() => world.gateway.set({ forgetful: true, unreachable: [] }));
afterAll(() => world.close());

/** Has the provider answer with `body`, which is JSON text. */
function create(token, body, { status, account = "aza", ...request } = {}) {
  world.provider.answer = () => ({ status, body });
  return world.call(`/${account}/payments`, { token, body: "{}", ...request });
}

async function paymentOf(token, request) {
  const id = randomUUID();
  await create(token, JSON.stringify({ id }), request);
  return id;
}

const read = (token, id) => world.call(`/aza/payments/${encodeURIComponent(id)}`, { token });
const refund = (token, body) => world.call("/aza/refunds", { token, body });
const owns = async (token, id) => (await read(token, id)).sent.length === 1;
const FORBIDDEN = { status: 403, code: "forbidden", sent: [] };

describe("owns", () => {
  test("passes the owner's id in a path, a query, JSON or a form, after a restart too", async () => {
    const id = await paymentOf(alice);
    const form = {
      token: alice,
      type: FORM_TYPE,
      body: `payment=${await paymentOf(alice, { account: "shop" })}`,
    };
    expect((await world.call("/shop/refunds", form)).status).toBe(200);
    await world.gateway.objects("NONCES", "owners", "restart");
    expect(await owns(alice, id)).toBe(true);
    expect((await world.call(`/aza/search?of[id]=${id}`, { token: alice })).status).toBe(200);
    expect((await refund(alice, JSON.stringify({ payment: id }))).status).toBe(200);
  });

  test("gives one refusal for a stranger's id, an unknown one, none, a list and an object", async () => {
    const [own, strangers] = [await paymentOf(alice), await paymentOf(bob)];
    const ids = [strangers, "unknown", undefined, null, "", true, [own], { id: own }];
    const answers = await times(ids.length, (i) => refund(alice, JSON.stringify({ payment: ids[i] })));
    for (const answer of answers) expect(answer).toMatchObject({ ...FORBIDDEN, text: answers[0].text });
    expect(answers[0].json().field).toBe("body.payment");
  });

  test("refuses a second id beside the owned one", async () => {
    const id = await paymentOf(alice);
    expect(await world.call(`/aza/payments/${id}?id=other`, { token: alice })).toMatchObject(FORBIDDEN);
    expect(await refund(alice, `{"payment":"other","payment":"${id}"}`)).toMatchObject(FORBIDDEN);
  });

  test("goes by account, kind and realm", async () => {
    const id = await paymentOf(alice);
    expect(await owns(await mint(world.secret, { aud: "mobile" }), id)).toBe(true);
    expect(await owns(await mint(world.secret, { aud: "staff" }), id)).toBe(false);
    for (const path of ["/shop/payments", "/aza/cards"]) {
      expect(await world.call(`${path}/${id}`, { token: alice })).toMatchObject(FORBIDDEN);
    }
  });

  test("leaves a call to a later rule, but not when owners cannot be looked up", async () => {
    const [id, auditor] = [await paymentOf(alice), await mint(world.secret, { aud: "staff", sub: "carol" })];
    expect((await read(auditor, id)).status).toBe(200);
    await world.gateway.set({ unreachable: ["NONCES"] });
    expect(await read(auditor, id)).toMatchObject({ code: "state_unavailable", sent: [] });
  });
});

describe("creates", () => {
  test("reads every kind before `hide`, and `owns` needs them all", async () => {
    const made = await create(alice, '{"id":"both","cards":[{"token":"hidden"}]}');
    expect(made.text).not.toContain("hidden");
    const move = (card) => world.call("/aza/move/both", { token: alice, body: JSON.stringify({ card }) });
    expect([(await move("hidden")).status, (await move("other")).status]).toEqual([200, 403]);
  });

  test("keeps an id's digits and characters", async () => {
    await create(alice, '{"id":9007199254740993}');
    await create(alice, '{"id":"\\u0076 é:1"}');
    expect([await owns(alice, "9007199254740993"), await owns(alice, "v é:1")]).toEqual([true, true]);
    expect((await refund(alice, '{"payment":9007199254740993}')).status).toBe(200);
    expect(await refund(alice, '{"payment":9007199254740992}')).toMatchObject(FORBIDDEN);
  });

  test("keeps the first owner", async () => {
    for (const token of [alice, bob]) await create(token, '{"id":"first"}');
    expect([await owns(alice, "first"), await owns(bob, "first")]).toEqual([true, false]);
  });

  test("counts a write without a key, and the answer to a resend", async () => {
    expect(await owns(alice, await paymentOf(alice, { key: undefined }))).toBe(true);
    await create(alice, "", { account: "shop", key: "resent", status: 504 });
    const id = await paymentOf(alice, { account: "shop", key: "resent" });
    expect((await world.call(`/shop/payments/${id}`, { token: alice })).status).toBe(200);
  });

  test("counts the id that a look-up finds later, for the kind that it is the id of", async () => {
    const found = JSON.stringify({ object: [{ id: "found", external_id: "order-7" }] });
    world.provider.answer = ({ method }) => (method === "GET" ? { body: found } : { status: 504 });
    const request = { token: alice, key: "lost", body: '{"transaction":{"external_id":"order-7"}}' };
    const pay = async () => (await world.call("/settling/v1/transactions", request)).json();
    await expect.poll(pay).toMatchObject({ code: "already_executed", providerId: "found" });

    const statusOf = async (kind, token) => (await world.call(`/settling/${kind}/found`, { token })).status;
    expect(await statusOf("payments", alice)).toBe(200);
    expect([await statusOf("payments", bob), await statusOf("cards", alice)]).toEqual([403, 403]);
  });

  test.each([
    ["a refusal", '{"id":"none"}', 402],
    ["a list", '{"id":["none"]}', 200],
    ["an object", '{"id":{"id":"none"}}', 200],
    ["text", "id=none", 200],
  ])("finds no id in %s, which the caller still gets", async (_, text, status) => {
    expect(await create(alice, text, { status })).toMatchObject({ status });
    expect(await owns(alice, "none")).toBe(false);
  });

  test("shows no reply before its owner is stored, and the repeat sends nothing", async () => {
    const request = { account: "shop", key: "held" };
    await world.gateway.set({ unreachable: ["NONCES"] });
    expect(await create(alice, '{"id":"held"}', request)).toMatchObject({
      code: "state_unavailable",
      sent: [{}],
    });
    expect(await create(alice, "{}", request)).toMatchObject({ code: "state_unavailable", sent: [] });
    await world.gateway.set({ unreachable: [] });
    expect(await create(alice, "{}", request)).toMatchObject({ text: '{"id":"held"}', sent: [] });
    expect((await world.call("/shop/payments/held", { token: alice })).status).toBe(200);
  });
});

describe("Gateway-Owner", () => {
  // With a body of bytes, Node sends each character of a header as one byte.
  const naming = (owner) => ({ headers: { "gateway-owner": owner }, body: Buffer.from("{}") });

  test("makes what a server creates a user's, and goes no further", async () => {
    world.provider.answer = () => ({ body: '{"id":"given"}' });
    const aza = createClient({ url: `${world.gateway.url}/aza`, token: BACKEND_KEY });
    expect((await aza("/payments", { json: {}, owner: "shopper:urn:user|7" })).outcome).toBe("answered");
    expect(JSON.stringify(world.provider.received.at(-1))).not.toContain("user|7");
    expect(await owns(await mint(world.secret, { sub: "urn:user|7" }), "given")).toBe(true);
  });

  test("is read as UTF-8", async () => {
    const id = await paymentOf(BACKEND_KEY, naming(Buffer.from("shopper:zoë").toString("latin1")));
    expect(await owns(await mint(world.secret, { sub: "zoë" }), id)).toBe(true);
  });

  test("may be left out, and then nobody owns the object", async () => {
    expect(await owns(alice, await paymentOf(BACKEND_KEY))).toBe(false);
  });

  test.each([
    "",
    "alice",
    "shopper:",
    ":alice",
    "shopper: alice",
    "mobile:alice",
    "backend:alice",
    "shopper:zoë",
  ])("of %j is invalid", async (owner) => {
    expect(await create(BACKEND_KEY, "{}", naming(owner))).toMatchObject({
      code: "invalid_request",
      sent: [],
    });
  });

  test("is refused from a user or a guest, and under a rule without `creates`", async () => {
    expect(await create(bob, "{}", naming("shopper:alice"))).toMatchObject(FORBIDDEN);
    expect(await world.call("/aza/prices", { ...naming("shopper:alice"), body: undefined })).toMatchObject(
      FORBIDDEN,
    );
    const request = { token: BACKEND_KEY, ...naming("shopper:alice") };
    expect(await world.call("/aza/plain", request)).toMatchObject(FORBIDDEN);
  });
});
