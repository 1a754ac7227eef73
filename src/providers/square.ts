import type { Bytes } from "../encoding/bytes.ts";
import { Json } from "../encoding/json.ts";
import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { withFields } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

/** The caller's own `idempotency_key` stays, since it may want to cancel a payment by it. */
function withKey(body: Bytes, key: string): Bytes {
  const own = body.length > 0 ? Json.parse(body).get("idempotency_key") : undefined;
  if (!own) return withFields(body, { idempotency_key: JSON.stringify(key) });
  // Square might take null or "" for no key, and a resent call would then be executed twice.
  if (own.kind !== "string" || !own.text()?.trim()) {
    throw new Refusal('The field "idempotency_key" must be a string that is not empty, or be left out.');
  }
  return body;
}

export const square = defineProvider({
  name: "square",
  baseUrls: { sandbox: "https://connect.squareupsandbox.com", production: "https://connect.squareup.com" },
  credentials: keyAndWebhookSecret,
  callerHeaders: ["Square-Version"],
  reads: [
    "POST /v2/:api/search",
    "POST /v2/:api/:kind/search",
    "POST /v2/:api/batch-retrieve",
    "POST /v2/:api/:kind/batch-retrieve",
    "POST /v2/:api/bulk-retrieve",
    "POST /v2/catalog/search-catalog-items",
    "POST /v2/orders/calculate",
    "POST /v2/events",
  ],
  sensitive: [
    "POST /v2/refunds",
    "POST /v2/terminals/refunds",
    "POST /v2/gift-cards/activities",
    "POST /v2/webhooks/subscriptions",
    "PUT /v2/webhooks/subscriptions/:id",
  ],
  references: ["reference_id", "order.reference_id", "checkout.reference_id", "order_id", "payment_id"],
  // Not /v2/payments/cancel: its `idempotency_key` names the payment to cancel.
  deduplicates: {
    routes: [
      "POST /v2/payments",
      "POST /v2/refunds",
      "POST /v2/orders",
      "POST /v2/orders/:id/pay",
      "POST /v2/cards",
      "POST /v2/customers",
      "POST /v2/invoices",
      "POST /v2/invoices/:id/publish",
      "POST /v2/subscriptions",
      "POST /v2/online-checkout/payment-links",
      "POST /v2/terminals/checkouts",
      "POST /v2/terminals/refunds",
      "POST /v2/gift-cards",
      "POST /v2/gift-cards/activities",
    ],
  },

  sign: ({ credentials, body, idempotencyKey }) => ({
    ...bearer(credentials.apiKey),
    body: idempotencyKey ? withKey(body, idempotencyKey) : body,
  }),

  webhooks: {
    verifiedBy: ["signature"],
    signsUrl: true,
    async receive({ url, headers, body, credentials }) {
      await verifyHmac({
        hash: "SHA-256",
        encoding: "base64",
        secrets: credentials.webhookSecret,
        message: [url, body],
        signatures: [header(headers, "X-Square-HmacSha256-Signature")],
      });
      return { events: [signedEvent(body, "type", "event_id")] };
    },
  },
});
