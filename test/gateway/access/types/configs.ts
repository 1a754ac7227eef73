// Sound configurations. define.test.ts compiles this folder, and nothing runs it.
import * as v from "valibot";
import * as z from "zod";
import type { GatewayEvent } from "../../../../src/client/index.ts";
import { defineConfig, defineProvider } from "../../../../src/index.ts";
import type { Summary } from "../../../../src/providers/kit/summary.ts";

/** Compiles only where the value's type is exactly `Expected`, so `any` does not pass. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: (<T>() => T extends Actual ? 1 : 2) extends <T>() => T extends Expected ? 1 : 2 ? [] : [never]
) => boolean;

export const secret = { env: "SECRET" };
export const callers = { backend: { apiKey: secret } };
export const stripe = {
  provider: "stripe",
  environment: "sandbox",
  credentials: { apiKey: secret },
} as const;
export const route = { caller: "backend", route: "POST /pay" };
export const payment = z.strictObject({ amount: z.number() });
const page = v.strictObject({ cursor: v.optional(v.string()) });

// A whole configuration.
defineConfig({
  callers: {
    backend: { apiKey: { env: "BACKEND_KEY" } },
    ops: { apiKey: [{ env: "OPS_KEY" }, { env: "OLD_OPS_KEY" }] },
    shopper: {
      jwt: { issuer: "https://id.shop.example/", audience: "pay", jwksUrl: "https://id.shop.example/jwks" },
      origins: ["https://shop.example"],
    },
    grant: { jwt: { issuer: "shop", audience: "pay", secret, singleUse: true, claims: { paid: false } } },
    checkout: { binding: true },
    anyone: { public: true, rateLimit: { binding: "LIMITER" } },
  },
  admin: { callers: ["ops"] },
  accounts: {
    falcon: {
      provider: "falconpay",
      environment: "production",
      hostnames: ["pay-in.shop.example"],
      credentials: { apiKey: { env: "FALCON_KEY" }, secret: { env: "FALCON_SECRET" } },
      allow: [
        { caller: "backend", route: "* /*" },
        {
          caller: "shopper",
          route: "POST /order/create",
          body: z.strictObject({
            amount: z.number().positive().max(500),
            countryCode: z.enum(["IN", "BR"]),
            merchantRecognitionId: z.string(),
          }),
          when: ({ claims, body }) => body.merchantRecognitionId.startsWith(`${claims.sub}:`),
        },
      ],
      webhooks: { deliverTo: { url: "https://shop.example/payments", secret: { env: "DELIVERY_SECRET" } } },
    },
  },
});

// `when` is typed from its own rule's schemas, across many accounts.
defineConfig({
  callers,
  accounts: {
    first: {
      ...stripe,
      allow: [
        {
          ...route,
          body: payment,
          when: ({ body, query }) => is<number>()(body.amount) && is<undefined>()(query),
        },
        {
          ...route,
          query: page,
          when: ({ body, query }) => is<string | undefined>()(query.cursor) && is<undefined>()(body),
        },
        {
          caller: ["backend"],
          route: "POST /both",
          body: v.strictObject({ id: v.bigint() }),
          query: z.strictObject({ limit: z.coerce.number() }),
          when: async ({ body, query }) => is<bigint>()(body.id) && is<number>()(query.limit),
          hide: ["cvv"],
          idempotency: "optional",
        },
        {
          ...route,
          when: ({ claims, params }) => is<string | undefined>()(claims.sub) && params.id === claims.order,
        },
        {
          ...route,
          body: z.strictObject({ note: z.string().refine((note) => note.length < 9) }),
          when: ({ body }) => is<string>()(body.note),
        },
      ],
    },
    second: { ...stripe, allow: [{ ...route, body: z.string(), when: ({ body }) => is<string>()(body) }] },
    third: {
      ...stripe,
      allow: [{ ...route, query: page, when: ({ query }) => is<string | undefined>()(query.cursor) }],
    },
    noRules: stripe,
    emptyRules: { ...stripe, allow: [] },
    webhooksOnly: { provider: "mollie", environment: "sandbox", credentials: { apiKey: secret } },
  },
});

// So is `spends`, and `env` has the bindings that `wrangler types` declares.
declare global {
  namespace Cloudflare {
    interface Env {
      PRICES: KVNamespace;
    }
  }
}
defineConfig({
  callers: {
    shopper: { jwt: { issuer: "id", audience: "app", audienceClaim: "client_id", secret }, realm: "users" },
    guest: { public: true, turnstile: { secret, hostnames: ["shop.example"], action: "pay" } },
  },
  budgets: { a: { per: "subject", seconds: 60, max: 10 }, b: { per: "address", seconds: 60, max: "0.30" } },
  accounts: {
    shop: {
      ...stripe,
      allow: [
        {
          ...route,
          body: payment,
          query: page,
          creates: { payment: "id" },
          owns: { cursor: "query.cursor" },
          when: async ({ env }) =>
            is<string | null>()(await env.PRICES.get("hat")) && is<unknown>()(env.OTHER),
          spends: {
            a: 1,
            b: ({ body }) => (is<number>()(body.amount) ? body.amount : 0n),
            c: ({ query, env }) => env.PRICES.get(is<string | undefined>()(query.cursor) ? "a" : "b"),
          },
        },
      ],
    },
  },
});

// The client's own copy of a summary agrees with the gateway's, and a type names its data.
declare const event: GatewayEvent;
declare const summary: Summary;
export const copies: [GatewayEvent["summary"], Summary | undefined] = [summary, event.summary];
if (event.verifiedBy === "gateway" && event.type === "gateway.budget_exceeded")
  is<string>()(event.data.holder);

// Rules held in variables, spread in or generated.
const shared = [route, { ...route, body: payment }, { ...route, query: page, hide: ["cvv"] }];
const fixed = [route, { ...route, body: payment, idempotency: "optional" }] as const;
const guarded = {
  ...route,
  body: payment,
  when: ({ body }: { body: { amount: number } }) => body.amount < 5,
};
defineConfig({
  callers,
  accounts: {
    variable: { ...stripe, allow: shared },
    constant: { ...stripe, allow: fixed },
    single: { ...stripe, allow: [route, guarded] },
    spread: { ...stripe, allow: [...shared, guarded] },
    generated: { ...stripe, allow: ["GET /a", "GET /b"].map((route) => ({ caller: "backend", route })) },
    // After a spread, TypeScript cannot tell which rule it is in, so `when` needs an annotation.
    afterVariable: {
      ...stripe,
      allow: [
        ...shared,
        { ...route, body: payment, when: ({ body }: { body: z.infer<typeof payment> }) => body.amount < 5 },
      ],
    },
    beforeVariable: {
      ...stripe,
      allow: [
        { ...route, query: page, when: ({ query }) => is<string | undefined>()(query.cursor) },
        ...shared,
      ],
    },
  },
});
defineConfig({ callers, accounts: { only: stripe } });
defineConfig({
  callers,
  accounts: Object.fromEntries(["eu", "us"].map((name) => [name, { ...stripe, allow: shared }])),
});

// Credentials and options follow the provider.
const acme = defineProvider({
  name: "acme",
  credentials: { token: "secret", shopId: "identifier?", hookSecret: "verifier" },
  options: { region: ["eu", "us"] },
  sign: ({ credentials }) => ({ headers: { "X-Token": credentials.token } }),
});
export const custom = { provider: acme, baseUrl: "https://acme.example", credentials: { token: secret } };
export const ingo = {
  provider: "ingo",
  environment: "sandbox",
  credentials: { username: secret, secret },
} as const;
defineConfig({
  callers,
  accounts: {
    ingo: { ...ingo, options: { httpVersion: "2.0" } },
    acme: {
      ...custom,
      credentials: { token: secret, shopId: secret, hookSecret: [secret, secret] },
      options: { region: "eu" },
    },
  },
});
