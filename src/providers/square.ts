import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { withKeyField } from "./kit/body.ts";
import { textsAt } from "./kit/messages.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import type { Write } from "./kit/writes.ts";

const reference = ["reference_id", "order.reference_id", "checkout.reference_id"];

/**
 * The routes that it de-duplicates, with the member of the reply that holds the object.
 * Not /v2/payments/cancel: its `idempotency_key` names the payment to cancel.
 */
const writes: Write[] = Object.entries({
  "POST /v2/payments": "payment",
  "POST /v2/refunds": "refund",
  "POST /v2/orders": "order",
  "POST /v2/orders/:id/pay": "order",
  "POST /v2/cards": "card",
  "POST /v2/customers": "customer",
  "POST /v2/invoices": "invoice",
  "POST /v2/invoices/:id/publish": "invoice",
  "POST /v2/subscriptions": "subscription",
  "POST /v2/online-checkout/payment-links": "payment_link",
  "POST /v2/terminals/checkouts": "checkout",
  "POST /v2/terminals/refunds": "refund",
  "POST /v2/gift-cards": "gift_card",
  "POST /v2/gift-cards/activities": "gift_card_activity",
}).map(([route, object]) => ({ routes: [route], reference, id: `${object}.id`, resend: {} }));

const STATUSES: StatusTables = {
  payment: {
    pending: ["PENDING"],
    authorized: ["APPROVED"],
    succeeded: ["COMPLETED"],
    failed: ["FAILED"],
    canceled: ["CANCELED"],
  },
  refund: { pending: ["PENDING"], succeeded: ["COMPLETED"], failed: ["REJECTED", "FAILED"] },
  payout: { pending: ["SENT"], succeeded: ["PAID"], failed: ["FAILED"] },
  dispute: { succeeded: ["WON"], failed: ["LOST", "ACCEPTED"], canceled: ["INQUIRY_CLOSED"] },
  subscription: {
    pending: ["PENDING", "PAUSED"],
    succeeded: ["ACTIVE", "COMPLETED"],
    canceled: ["CANCELED", "DEACTIVATED"],
  },
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const [kind = ""] = name.split(".");
  // Its SDK calls a dispute's key `object`.
  const entity = data.get("data", "object", kind) ?? data.get("data", "object", "object");
  if (!entity) return undefined;
  const known =
    kind === "dispute"
      ? (byStatus(STATUSES, kind, entity.text("state")) ?? ({ object: kind, status: "pending" } as const))
      : byStatus(STATUSES, kind, entity.text("status"));
  const paths = {
    id: "id",
    reference: "reference_id",
    minorAmount: "amount_money.amount",
    currency: "amount_money.currency",
  };
  return known && { ...known, ...textsAt(entity, paths) };
}

export const square = defineProvider({
  name: "square",
  baseUrls: { sandbox: "https://connect.squareupsandbox.com", production: "https://connect.squareup.com" },
  credentials: keyAndWebhookSecret,
  timeoutMs: 60_000,
  callerHeaders: ["Square-Version"],
  keyField: "idempotency_key",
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
  probe: () => ({ method: "GET", path: "/v2/locations" }),
  references: reference,
  writes,
  deduplicates: {
    routes: writes.flatMap(({ routes }) => routes),
    // A decline.
    isFinal: ({ json }) =>
      json?.items("errors")?.some((error) => error.text("category") === "PAYMENT_METHOD_ERROR") === true,
  },

  sign: ({ credentials, body, idempotencyKey }) => ({
    ...bearer(credentials.apiKey),
    body: idempotencyKey ? withKeyField(body, "idempotency_key", idempotencyKey) : body,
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
    summary,
  },
});
