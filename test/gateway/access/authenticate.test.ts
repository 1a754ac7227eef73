import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newSecret } from "../../support/gateway.ts";
import { jwtCaller, mint, startAccess } from "./support.ts";

const SHOP = "https://shop.example";
const BLOG = "https://blog.example";
const LIMIT = 3;

const env = { NEW: newSecret(), OLD: newSecret(), METERED: newSecret(), UNBOUND: newSecret() };
env.TWIN_A = newSecret();
env.TWIN_B = env.TWIN_A;
const PASTED = newSecret();
const UNUSABLE = { missing: undefined, empty: " \n", short: "hunter2", quoted: `"${newSecret()}"` };

// Passes each request on through the service binding that its X-Binding header names.
const CHECKOUT = `export default { fetch: (request, env) => env[request.headers.get("x-binding")].fetch(request) }`;
const internal = (props) => ({ name: "gateway", entrypoint: "Internal", props });

let world;
beforeAll(async () => {
  const key = (...names) => ({ apiKey: names.map((env) => ({ env })) });
  const rateLimit = { binding: "LIMITER" };
  const callers = {
    backend: key("NEW", "OLD", "DELETED", "PASTED"),
    twinA: key("TWIN_A"),
    twinB: key("TWIN_B"),
    checkout: { binding: true },
    shopper: { ...jwtCaller(), origins: [SHOP] },
    reader: { ...jwtCaller({ audience: "blog" }), origins: [BLOG] },
    member: { ...jwtCaller({ audience: "member" }), rateLimit, origins: [SHOP] },
    metered: { ...key("METERED"), rateLimit },
    unbound: { ...key("UNBOUND"), rateLimit: { binding: "NO_SUCH_LIMITER" } },
    anyone: { public: true, rateLimit },
  };
  const allow = [
    { caller: Object.keys(callers).filter((name) => name !== "anyone"), route: "* /orders" },
    { caller: "checkout", route: "GET /internal" },
    { caller: "anyone", route: "* /prices" },
  ];
  const accounts = {
    adyen: { provider: "adyen" },
    hosted: { hostnames: ["pay.shop.example"] },
    closed: { allow: [{ caller: "backend", route: "* /*" }] },
  };
  for (const name of Object.keys(UNUSABLE)) {
    callers[name] = key(name);
    accounts[name] = { allow: [{ caller: [name, "backend"], route: "* /*" }] };
  }
  const { missing: _, ...unusable } = UNUSABLE;
  const serviceBindings = {
    NAMED: internal({ caller: "checkout" }),
    NAMELESS: internal(),
    AS_BACKEND: internal({ caller: "backend" }),
    AS_PUBLIC: internal({ caller: "anyone" }),
    DEFAULT_ENTRYPOINT: { name: "gateway", props: { caller: "checkout" } },
  };
  world = await startAccess({
    callers,
    allow,
    accounts,
    env: { ...env, ...unusable, PASTED: ` ${PASTED}\r\n` },
    worker: { ratelimits: { LIMITER: { namespace_id: "1", simple: { limit: LIMIT, period: 60 } } } },
    otherWorkers: [{ name: "checkout", modules: true, script: CHECKOUT, serviceBindings }],
  });
});
afterAll(() => world.close());

const basic = (text) => `Basic ${Buffer.from(text).toString("base64")}`;
let visitors = 0;
const newVisitor = () => ({ "cf-connecting-ip": `192.0.2.${++visitors}` });

describe("an API key", () => {
  test.each([
    ["the new key of a rotation", { authorization: `Bearer ${env.NEW}` }],
    ["the old key of a rotation", { authorization: `Bearer ${env.OLD}` }],
    ["a key stored with white space around it", { authorization: `Bearer ${PASTED}` }],
    ["a scheme in lower case", { authorization: `bearer  ${env.NEW}` }],
    ["a Basic user name", { authorization: basic(`${env.NEW}:`) }],
    ["a Basic password", { authorization: basic(`key_id:${env.NEW}`) }],
    ["the header of the provider's SDK", { "x-api-key": env.NEW }],
  ])("works as %s, and goes no further", async (_, headers) => {
    const answer = await world.call("/adyen/orders", { headers });
    expect(answer).toMatchObject({ status: 200, sent: [{ url: "/orders" }] });
    for (const value of Object.values(headers)) expect(JSON.stringify(answer.sent)).not.toContain(value);
  });

  test("that two callers hold works for neither", async () => {
    expect(await world.call("/shop/orders", { token: env.TWIN_A })).toMatchObject({ status: 401, sent: [] });
  });

  test.each([
    ["missing", "missing is not set"],
    ["empty", "empty is empty"],
    ["short", "short is shorter than 24 characters"],
    ["quoted", "quoted is wrapped in quotes"],
  ])("that is %s opens nothing, is named in the log and stops no other caller", async (name, reason) => {
    const headers = { authorization: `Bearer ${UNUSABLE[name]?.trim()}` };
    const answer = await world.call(`/${name}/orders`, { headers });
    expect(answer).toMatchObject({ status: 503, code: "not_configured", sent: [] });
    await expect.poll(world.lineOf(answer)).toMatchObject({ reason });
    expect((await world.call(`/${name}/orders`, { token: env.NEW })).status).toBe(200);
    expect((await world.call("/closed/orders", { headers })).status).toBe(401);
  });
});

describe("the public caller", () => {
  test("may use its own routes and no others", async () => {
    const headers = newVisitor();
    expect((await world.call("/shop/prices", { headers })).status).toBe(200);
    expect(await world.call("/shop/orders", { headers })).toMatchObject({ status: 403, sent: [] });
    expect(await world.call("/closed/prices", { headers })).toMatchObject({ status: 401, sent: [] });
  });

  test.each([
    ["a wrong key", { authorization: `Bearer ${newSecret()}` }],
    ["most of a key", { authorization: `Bearer ${env.NEW.slice(0, -1)}` }],
    ["a key with no scheme", { authorization: env.NEW }],
    ["an unset variable", { authorization: "Bearer undefined" }],
    ["a scheme alone", { authorization: "Bearer" }],
    ["broken Basic", { authorization: "Basic !" }],
    ["a broken JWT", { authorization: "Bearer a.b.c" }],
    ["a wrong key in the SDK's header", { "x-api-key": newSecret() }],
  ])("is never the fallback for %s", async (_, headers) => {
    expect(await world.call("/adyen/prices", { headers })).toMatchObject({
      code: "unauthenticated",
      sent: [],
    });
  });

  test("lends its rules to no other caller", async () => {
    expect(await world.call("/shop/prices", { token: env.NEW })).toMatchObject({ status: 403, sent: [] });
  });

  test("needs an idempotency key too long to guess", async () => {
    const post = (key) => world.call("/shop/prices", { key, body: "{}", headers: newVisitor() });
    expect(await post("1")).toMatchObject({ code: "invalid_request", sent: [] });
    expect((await post(randomUUID())).status).toBe(200);
  });
});

describe("a service binding", () => {
  async function through(binding, path, init = {}) {
    const checkout = await world.gateway.miniflare.getWorker("checkout");
    const headers = { "x-binding": binding, ...init.headers };
    const response = await checkout.fetch(`https://gateway${path}`, { ...init, headers });
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      text: await response.text(),
    };
  }

  test("is the caller that its props name, within that caller's rules", async () => {
    const answer = await through("NAMED", "/shop/internal");
    await expect.poll(world.lineOf(answer)).toMatchObject({ caller: "checkout", status: 200 });
    const withKey = { headers: { authorization: `Bearer ${env.NEW}` } };
    expect((await through("NAMED", "/closed/orders", withKey)).status).toBe(403);
  });

  test("reaches an account with hostnames by its name, and pays once for one key", async () => {
    const order = { method: "POST", body: "bound=1", headers: { "idempotency-key": "bound" } };
    const first = await through("NAMED", "/hosted/orders", order);
    expect(await through("NAMED", "/hosted/orders", order)).toMatchObject({ status: 200, text: first.text });
    expect(world.provider.received.filter(({ body }) => body === "bound=1")).toHaveLength(1);
  });

  test.each(["NAMELESS", "AS_BACKEND", "AS_PUBLIC", "DEFAULT_ENTRYPOINT"])(
    "%s is nobody",
    async (binding) => {
      expect((await through(binding, "/closed/orders")).status).toBe(401);
      expect([401, 403]).toContain((await through(binding, "/shop/internal")).status);
    },
  );

  test.each([
    [{ host: "gateway" }, 403],
    [{ "gateway-caller": "checkout", "cf-worker": "checkout", props: '{"caller":"checkout"}' }, 403],
    [{ authorization: "Bearer checkout" }, 401],
  ])("cannot be claimed over HTTP with %o", async (claim, status) => {
    const headers = { ...newVisitor(), ...claim };
    expect(await world.call("/shop/internal?caller=checkout", { headers })).toMatchObject({
      status,
      sent: [],
    });
  });
});

describe("CORS", () => {
  const from = (origin, token) => world.call("/shop/orders", { token, body: "{}", headers: { origin } });
  const preflight = (origin) =>
    world.call("/shop/orders", {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,content-type,idempotency-key",
      },
    });

  test("passes a listed origin's preflight, with Idempotency-Key and without cookies", async () => {
    const { status, headers, sent } = await preflight(SHOP);
    expect([status, sent]).toEqual([204, []]);
    expect(headers).toMatchObject({
      "access-control-allow-origin": SHOP,
      "access-control-allow-headers": "authorization,content-type,idempotency-key",
      "access-control-allow-methods": expect.stringContaining("POST"),
      vary: "Origin",
    });
    expect(headers).not.toHaveProperty("access-control-allow-credentials");
  });

  test.each([`${SHOP}.other.example`, `${SHOP}:8443`, "http://shop.example", "null"])(
    "refuses %s, before any money moves",
    async (origin) => {
      for (const answer of [await preflight(origin), await from(origin, await mint(world.secret))]) {
        expect(answer).toMatchObject({ status: 403, sent: [] });
        expect(answer.headers).not.toHaveProperty("access-control-allow-origin");
      }
    },
  );

  test("is per caller: one caller's origin gets only an error for another's token or key", async () => {
    for (const token of [await mint(world.secret), env.NEW]) {
      const headers = { "access-control-allow-origin": BLOG };
      expect(await from(BLOG, token)).toMatchObject({ status: 403, sent: [], headers });
    }
  });

  test("lets a page read a replay's and an error's headers", async () => {
    const order = { token: await mint(world.secret), key: "cors", body: "{}", headers: { origin: SHOP } };
    const exposed = async (request) =>
      (await world.call("/shop/orders", request)).headers["access-control-expose-headers"].split(", ");
    expect(await exposed(order)).toContain("gateway-request-id");
    expect(await exposed(order)).toContain("idempotent-replayed");
    expect(await exposed({ ...order, token: "wrong" })).toContain("gateway-error");
  });

  test("takes an Origin for no credential, and its absence for no fault", async () => {
    const headers = { origin: SHOP };
    expect(await world.call("/closed/orders", { headers })).toMatchObject({ status: 401, sent: [] });
    expect((await from(undefined, await mint(world.secret))).status).toBe(200);
  });
});

describe("a rate limit", () => {
  /** The binding counts in fixed windows, and a run may straddle two. */
  async function exhaust(call) {
    const answers = [];
    while (answers.length <= 2 * LIMIT && answers.at(-1)?.status !== 429)
      answers.push(await call(answers.length));
    expect(answers.length).toBeGreaterThan(LIMIT);
    expect(answers.at(-1)).toMatchObject({
      code: "rate_limited",
      headers: { "retry-after": "10" },
      sent: [],
    });
    return answers.at(-1);
  }
  const visit = (address) => world.call("/shop/prices", { headers: { "cf-connecting-ip": address } });

  test("counts per subject, whatever the token or address, and a page can read it", async () => {
    const as = async (sub) =>
      world.call("/shop/orders", {
        token: await mint(world.secret, { aud: "member", sub }),
        headers: { ...newVisitor(), origin: SHOP },
      });
    const { headers } = await exhaust(() => as("alice"));
    expect(headers["access-control-expose-headers"]).toContain("retry-after");
    expect((await as("bob")).status).toBe(200);
  });

  test("counts an API key's calls together", () =>
    exhaust(() => world.call("/shop/orders", { token: env.METERED, headers: newVisitor() })));

  test("counts public calls per IPv4 address", async () => {
    await exhaust(() => visit("203.0.113.1"));
    expect((await visit("203.0.113.2")).status).toBe(200);
  });

  test("counts public calls per IPv6 /64", async () => {
    await exhaust((i) => visit(`2001:db8:0:1::${i + 1}`));
    expect((await visit("2001:db8:0:2::1")).status).toBe(200);
  });

  test("fails closed without its binding", async () => {
    const answer = await world.call("/shop/orders", { token: env.UNBOUND });
    expect(answer).toMatchObject({ code: "not_configured", sent: [] });
    await expect
      .poll(world.lineOf(answer))
      .toMatchObject({ reason: expect.stringContaining("NO_SUCH_LIMITER") });
  });
});
