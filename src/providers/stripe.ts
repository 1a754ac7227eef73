import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { timestampedHeader, verifyHexSha256 } from "./kit/signatures.ts";

export const stripe = defineProvider({
  name: "stripe",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.stripe.com", production: "https://api.stripe.com" },
  credentials: keyAndWebhookSecret,
  // Not Stripe-Account or Stripe-Context: they choose whose money moves, so they need `forwardHeaders`.
  callerHeaders: ["Stripe-Version"],
  // stripe-node takes any JSON without `error` for a success, whatever its status.
  errorFields: ({ code, detail }) => ({ error: { type: "gateway_error", code, message: detail } }),
  reads: ["POST /v1/invoices/create_preview"],
  sensitive: [
    "POST /v1/refunds",
    "POST /v1/payouts",
    "POST /v1/transfers",
    "POST /v1/accounts/:id/external_accounts",
    "POST /v1/treasury/outbound_payments",
    "POST /v1/treasury/outbound_transfers",
    "POST /v2/money_management/outbound_payments",
    "POST /v1/webhook_endpoints",
    "POST /v1/webhook_endpoints/:id",
    "POST /v2/core/event_destinations",
    "POST /v2/core/event_destinations/:id",
  ],
  references: ["metadata.order_id", "client_reference_id", "payment_intent", "charge"],
  deduplicates: {
    routes: ["POST /*"],
    windowSeconds: 24 * 3600,
    // Stripe stores a result once execution has begun, as it has for a decline. A 400 may come before that.
    isFinal: ({ status }) => status === 402,
  },

  sign: ({ credentials, idempotencyKey }) =>
    bearer(credentials.apiKey, { "Idempotency-Key": idempotencyKey }),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const { time, signatures } = timestampedHeader(headers, "Stripe-Signature", {
        time: "t",
        signature: "v1",
      });
      await verifyHexSha256(credentials.webhookSecret, [`${time}.`, body], signatures);
      return { signedAt: Number(time) * 1000, events: [signedEvent(body, "type", "id")] };
    },
  },
});
