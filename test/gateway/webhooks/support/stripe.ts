import { randomUUID } from "node:crypto";
import { WEBHOOK_SECRET } from "../../../providers/support/adapters.ts";
import { webhookOf } from "../../../providers/support/webhooks.ts";

/** Adds an account that takes Stripe's events, at any setting of the clock. */
export function addStripe({ config, env }, name, more = {}) {
  Object.assign(env, { STRIPE_KEY: "sk_test_none", STRIPE_WEBHOOK_SECRET: WEBHOOK_SECRET });
  const { baseUrl, webhooks } = config.accounts.falconpay;
  config.accounts[name] = {
    provider: "stripe",
    baseUrl,
    credentials: { apiKey: { env: "STRIPE_KEY" }, webhookSecret: { env: "STRIPE_WEBHOOK_SECRET" } },
    webhooks: { ...webhooks, toleranceSeconds: 86_400 },
    ...more,
  };
}

/** A signed event about a payment of 510.50 EUR. */
export function payment({
  reference = randomUUID(),
  id = `pi_${randomUUID()}`,
  now = Date.now(),
  ...fields
} = {}) {
  const object = {
    id,
    status: "succeeded",
    amount_received: 51050,
    currency: "eur",
    metadata: { order_id: reference },
  };
  const event = { id: `evt_${randomUUID()}`, type: "payment_intent.succeeded", data: { object }, ...fields };
  return webhookOf("stripe", { body: JSON.stringify(event), now });
}
