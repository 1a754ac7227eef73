/** The gateway and the calls behind the fixtures. Every value here is part of a recorded digest. */
import { SignJWT } from "jose";
import { webhookOf } from "../../../providers/support/webhooks.ts";
import { newSecret, startGateway } from "../../../support/gateway.ts";

const ISSUER = "https://id.example/";

/** What version 2 added: sealing, owners, budgets, summaries and search. */
function addShop({ config, env }) {
  env.STORAGE_KEY = "not-a-real-key-".repeat(3);
  env.DELIVERY = `whsec_${btoa(newSecret())}`;
  config.storage = { key: { env: "STORAGE_KEY" } };
  config.budgets = { attempts: { per: "subject", seconds: 86_400, max: 1.5 } };
  config.callers.shopper = { jwt: { issuer: "shop", audience: "pay", secret: { env: "JWT" } } };
  config.accounts.shop = {
    ...config.accounts.deposits,
    provider: "stripe",
    credentials: { apiKey: { env: "API_KEY" }, webhookSecret: { env: "SECRET" } },
    allow: [
      {
        caller: "shopper",
        route: "POST /v1/payments",
        creates: { payment: "name" },
        spends: { attempts: 1 },
      },
      { caller: "shopper", route: "GET /v1/payments/:id", owns: { payment: "params.id" } },
    ],
    webhooks: {
      deliverTo: { url: "https://app.invalid/", binding: "APP", secret: { env: "DELIVERY" } },
      retrySeconds: [],
      toleranceSeconds: 86_400,
    },
  };
}

export async function startScene(version) {
  const env = { KEY: newSecret(), JWT: newSecret(), SECRET: newSecret(), API_KEY: "not-a-real-key" };
  const account = (provider) => ({
    provider,
    baseUrl: "https://provider.invalid/base",
    egress: { binding: "PROVIDER" },
    forwardHeaders: ["x-tenant"],
    credentials: { apiKey: { env: "API_KEY" }, secret: { env: "SECRET" } },
    allow: [{ caller: ["backend", "user"], route: "* /*" }],
  });
  const config = {
    callers: {
      backend: { apiKey: { env: "KEY" } },
      user: { jwt: { issuer: ISSUER, audience: "pay", secret: { env: "JWT" }, singleUse: true } },
    },
    admin: { callers: ["backend"] },
    accounts: { deposits: account("d24"), cards: account("cardspro") },
  };
  const provider = { status: 201, keys: [] };
  function PROVIDER({ headers }) {
    provider.keys.push(headers.get("x-idempotency-key"));
    return new Response('{"amount":510.50,"name":"é"}', {
      status: provider.status,
      headers: { "x-trace": "1" },
    });
  }
  const app = { status: 204, bodies: [] };
  async function APP(request) {
    app.bodies.push(await request.text());
    return new Response(null, { status: app.status });
  }
  if (version >= 2) addShop({ config, env });
  const gateway = await startGateway({ config, env, worker: { serviceBindings: { PROVIDER, APP } } });
  const tokenOf = (claims) =>
    new SignJWT({ aud: "pay", exp: 4e9, ...claims })
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.from(env.JWT));
  const singleUseToken = await tokenOf({ iss: ISSUER, sub: "ann", jti: "token-1" });

  return {
    gateway,
    provider,
    app,
    singleUseToken,
    pay: (key, token = env.KEY) =>
      gateway.send("/deposits/v3/deposits?a=b", {
        token,
        key,
        headers: { "x-tenant": "t" },
        body: `{"invoice_id":"${key}"}`,
      }),
    readCards: () => gateway.send("/cards/list", { token: env.KEY }),
    admin: (path, body, account = "deposits") =>
      gateway.send(`/${account}/_gateway/admin${path}`, { token: env.KEY, body }),
    shop: async (sub, path, request) =>
      gateway.send(`/shop/v1/payments${path}`, { token: await tokenOf({ iss: "shop", sub }), ...request }),
    notify(now) {
      const data = { object: { id: "pi_1", object: "payment_intent", metadata: { order_id: "order-7" } } };
      const body = JSON.stringify({ id: "evt_1", type: "payment_intent.succeeded", data });
      return gateway.send("/shop/_gateway/webhook", webhookOf("stripe", { body, now, secret: env.SECRET }));
    },
  };
}
