/** The gateway that `npm start` runs: Stripe for a shop, the founding providers, a backend and an operator. */
import * as v from "valibot";
import { defineConfig } from "../gateway/config/define.ts";
import type { Addresses } from "./sandbox.ts";

/** The sandbox's servers take free ports, so their URLs are filled in when this file is bundled. */
declare const ADDRESSES: Addresses;

const backendMayCallAnything = { caller: "backend", route: "* /*" } as const;

/** Whatever the provider, the app gets a Standard Webhook under this one secret. */
const deliverTo = { url: `${ADDRESSES.app}/events`, secret: { env: "DELIVERY_SECRET" } };

/** Six accounts share this. Their providers leave notifications unsigned, so the URL ends in a secret. */
const backendOnly = {
  allow: [backendMayCallAnything],
  settle: {},
  webhooks: { deliverTo, token: { env: "WEBHOOK_TOKEN" } },
} as const;

/** D24 and Tupay each have one set of keys for deposits, one for reads and one for cashouts. */
const directaCredentials = (prefix: string) => ({
  apiKey: { env: `${prefix}_API_KEY` },
  secret: { env: `${prefix}_SECRET` },
  readOnlyKey: { env: `${prefix}_READ_ONLY_KEY` },
  cashoutApiKey: { env: `${prefix}_CASHOUT_API_KEY` },
  cashoutSecret: { env: `${prefix}_CASHOUT_SECRET` },
  cashoutPassphrase: { env: `${prefix}_CASHOUT_PASSPHRASE` },
});

const forOrder = v.strictObject({ order_id: v.string() });

export default defineConfig({
  callers: {
    backend: { apiKey: { env: "BACKEND_KEY" } },
    ops: { apiKey: { env: "OPS_KEY" } },
    // A browser, with a token from the shop's server that is good for one call.
    shopper: {
      jwt: { issuer: ADDRESSES.shop, audience: "pay", secret: { env: "SHOP_TOKEN_SECRET" }, singleUse: true },
      origins: [ADDRESSES.shop],
    },
  },
  admin: { callers: ["ops"] },
  storage: { key: { env: "STORAGE_KEY" } },
  budgets: { attempts: { per: "subject", seconds: 60, max: 10 } },
  accounts: {
    stripe: {
      provider: "stripe",
      baseUrl: ADDRESSES.stripe,
      credentials: { apiKey: { env: "STRIPE_API_KEY" }, webhookSecret: { env: "STRIPE_WEBHOOK_SECRET" } },
      allow: [
        backendMayCallAnything,
        {
          caller: "shopper",
          route: "POST /v1/payment_intents",
          body: v.strictObject({
            amount: v.string(),
            currency: v.literal("gbp"),
            confirm: v.literal("true"),
            payment_method: v.string(),
            metadata: forOrder,
          }),
          // The browser writes the body, but the token says which order and how much.
          when: ({ claims, body }) =>
            body.metadata.order_id === claims.order && Number(body.amount) === claims.pence,
          creates: { payment: "id" },
          spends: { attempts: 1 },
        },
        {
          caller: "shopper",
          route: "POST /v1/refunds",
          body: v.strictObject({ payment_intent: v.string(), metadata: forOrder }),
          when: ({ claims, body }) => body.metadata.order_id === claims.order && claims.refund === true,
          owns: { payment: "body.payment_intent" },
        },
      ],
      // Sooner than by default, since someone is watching.
      settle: { checkSeconds: [3, 2, 5, 10, 30, 60] },
      webhooks: { deliverTo },
    },
    falconpay: {
      provider: "falconpay",
      baseUrl: ADDRESSES.falconpay,
      credentials: { apiKey: { env: "FALCONPAY_API_KEY" }, secret: { env: "FALCONPAY_SECRET" } },
      allow: [backendMayCallAnything],
      settle: {},
      webhooks: { deliverTo },
    },
    aza: {
      provider: "aza",
      baseUrl: ADDRESSES.aza,
      credentials: { apiKey: { env: "AZA_API_KEY" }, secret: { env: "AZA_SECRET" } },
      allow: [backendMayCallAnything],
      settle: {},
      // AZA signs the URL that it was given, whichever way its request then arrives.
      webhooks: { deliverTo, url: ADDRESSES.azaWebhook },
    },
    cardspro: {
      provider: "cardspro",
      baseUrl: ADDRESSES.cardspro,
      credentials: { apiKey: { env: "CARDSPRO_API_KEY" }, secret: { env: "CARDSPRO_SECRET" } },
      ...backendOnly,
    },
    ipay: {
      provider: "ipay",
      baseUrl: ADDRESSES.ipay,
      credentials: { apiKey: { env: "IPAY_API_KEY" }, secret: { env: "IPAY_SECRET" } },
      ...backendOnly,
    },
    kicc: {
      provider: "kicc",
      baseUrl: ADDRESSES.kicc,
      credentials: { channelId: { env: "KICC_CHANNEL_ID" }, secret: { env: "KICC_SECRET" } },
      ...backendOnly,
    },
    ingo: {
      provider: "ingo",
      baseUrl: ADDRESSES.ingo,
      credentials: {
        username: { env: "INGO_USERNAME" },
        secret: { env: "INGO_SECRET" },
        participantId: { env: "INGO_PARTICIPANT_ID" },
      },
      ...backendOnly,
    },
    d24: {
      provider: "d24",
      baseUrl: ADDRESSES.d24,
      credentials: directaCredentials("D24"),
      ...backendOnly,
    },
    tupay: {
      provider: "tupay",
      baseUrl: ADDRESSES.tupay,
      credentials: directaCredentials("TUPAY"),
      ...backendOnly,
    },
  },
});
