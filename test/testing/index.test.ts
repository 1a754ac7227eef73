import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { workerFile } from "../../src/cli/init/templates.ts";
import { startGateway } from "../../src/testing/index.ts";
import { folder, ROOT } from "../cli/support.ts";

const { cwd } = folder({
  "wrangler.toml": `${readFileSync(join(ROOT, "wrangler.toml"))}\n[[kv_namespaces]]\nbinding = "PRICES"`,
  "src/worker.ts": workerFile(),
  ".dev.vars": "STRIPE_KEY=never-read",
  "src/gateway.config.ts": `
    const stripe = (allow, more) => ({
      provider: "stripe", environment: "sandbox", timeoutMs: 500, allow, ...more,
      credentials: { apiKey: { env: "STRIPE_KEY" }, webhookSecret: { env: "STRIPE_HOOK" } },
    });
    const webhooks = { deliverTo: { url: { env: "APP" }, secret: { env: "APP_SECRET" } }, retrySeconds: [0.05] };
    export default {
      callers: {
        backend: { apiKey: { env: "BACKEND_KEY" } },
        worker: { binding: true },
        shopper: { jwt: { issuer: "i", audience: "a", jwksUrl: "https://id.example/jwks" }, origins: ["https://shop.example"] },
        guest: { public: true, turnstile: { secret: { env: "TURNSTILE" }, hostnames: ["shop.example"], action: "pay" } },
      },
      accounts: {
        eu: stripe([
          { caller: ["backend", "worker"], route: "* /*" },
          { caller: "guest", route: "POST /v1/tips" },
          { caller: "shopper", route: "GET /v1/users/:id", when: ({ claims, params }) => claims.sub === params.id },
          { caller: "shopper", route: "GET /v1/prices/:id", when: async ({ env, params }) => !!(await env.PRICES.get(params.id)) },
          { caller: "shopper", route: "GET /v1/stock", when: async () => (await fetch("https://stock.example/pens")).ok },
        ], { webhooks }),
        us: stripe([{ caller: "backend", route: "* /*" }]),
      },
    };`,
});

let gateway;
beforeAll(async () => {
  gateway = await startGateway({ root: cwd });
});
beforeEach(() => gateway.reset());
afterAll(() => gateway.close());

const pay = (more) => gateway.call("eu", "/v1/charges", { caller: "backend", form: { amount: 5 }, ...more });
const statusOf = async (path, options) => (await gateway.call("eu", path, options)).status;

test("an account's stand-in records the signed call, and answers as told", async () => {
  gateway.provider("eu").answer("POST /v1/charges", ({ body }) => ({ status: 402, json: { body } }));
  const response = await pay();
  expect([response.status, await response.json()]).toEqual([402, { body: "amount=5" }]);
  expect(gateway.provider("eu").calls).toMatchObject([
    {
      method: "POST",
      url: "https://api.stripe.com/v1/charges",
      path: "/v1/charges",
      headers: { authorization: `Bearer ${gateway.env.STRIPE_KEY}` },
    },
  ]);
  expect(gateway.env.STRIPE_KEY).not.toBe("never-read");
  expect(gateway.provider("us").calls).toEqual([]);
});

test.each(["hang", "drop"])(
  "a provider told to %s leaves the call unknown, and the app is told",
  async (how) => {
    gateway.provider("eu")[how]("POST /*");
    expect((await pay({ key: how })).headers.get("gateway-outcome")).toBe("unknown");
    const event = await gateway.app.waitFor("gateway.outcome_unknown");
    expect(event.data.idempotencyKey).toBe(how);
    expect(gateway.provider("eu").calls).toHaveLength(1);
  },
);

test("it calls as a user, another Worker and a guest", async () => {
  expect(await statusOf("/v1/users/ann", { caller: "shopper", claims: { sub: "ann" } })).toBe(200);
  expect(await statusOf("/v1/users/ann", { caller: "shopper" })).toBe(403);
  expect(await statusOf("/v1/balance", { caller: "worker" })).toBe(200);
  const headers = { "Gateway-Turnstile": await gateway.token("guest") };
  expect(await statusOf("/v1/tips", { caller: "guest", method: "POST" })).toBe(200);
  expect(await statusOf("/v1/tips", { caller: "guest", method: "POST", headers })).toBe(200);
  expect(await statusOf("/v1/tips", { caller: "guest", method: "POST", headers })).toBe(403);
});

test("a rule reads the project's own bindings, and its fetch reaches only a stand-in", async () => {
  await (await gateway.bindings()).PRICES.put("pen", "5");
  expect(await statusOf("/v1/prices/pen", { caller: "shopper" })).toBe(200);
  expect(await statusOf("/v1/prices/ink", { caller: "shopper" })).toBe(403);

  expect(await statusOf("/v1/stock", { caller: "shopper" })).toBe(403);
  expect(gateway.elsewhere.calls).toMatchObject([{ url: "https://stock.example/pens" }]);
  gateway.elsewhere.answer("GET /pens", {});
  expect(await statusOf("/v1/stock", { caller: "shopper" })).toBe(200);
});

test("an event that the app fails is delivered again", async () => {
  gateway.app.answer("POST /*", () => ({ status: gateway.app.calls.length === 1 ? 500 : 204 }));
  const event = await gateway.trigger("eu", { object: "refund" });
  expect(await gateway.app.waitFor("stripe.refund.updated")).toEqual(event);
  expect(gateway.app.calls).toHaveLength(2);
});

test("mistakes in a test are named", async () => {
  expect(() => gateway.provider("uk")).toThrow('no account "uk". The config has: eu, us.');
  expect(() => gateway.provider("eu").drop("/v1/charges")).toThrow('not "METHOD /path"');
  await expect(pay({ caller: "nobody" })).rejects.toThrow('no caller "nobody"');
  await expect(gateway.trigger("us")).rejects.toThrow("has no `webhooks`");
  await expect(gateway.app.waitFor("stripe.never", 20)).rejects.toThrow("The app took: nothing");
  await expect(startGateway({ root: ROOT, config: "none.ts" })).rejects.toThrow("none.ts does not exist");
});
