import { Refusal } from "./kit/errors.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { answerOf, foundOne, getById, isMissing } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

/** What its SDK sends. */
const API_VERSION = "2026-01-01";
const KEYED = ["POST /*", "PUT /*", "PATCH /*"];

const orders: Write = {
  routes: ["POST /orders"],
  reference: ["order_id"],
  id: "cf_order_id",
  lookup: {
    request: ({ reference }) => getById("/orders/:id", reference),
    read: (reply) =>
      isMissing(reply, "order_not_found")
        ? []
        : foundOne(answerOf(reply), { reference: "order_id", id: "cf_order_id", createdAt: "created_at" }),
    provesAbsence: true,
  },
  resend: {},
};

const refunds: Write = {
  routes: ["POST /orders/:order/refunds"],
  reference: ["refund_id"],
  id: "cf_refund_id",
  lookup: {
    request({ params, reference }) {
      const order = getById("/orders/:id", params.order);
      return order && getById(`${order.path}/refunds/:id`, reference);
    },
    read: (reply) =>
      isMissing(reply, "refund_not_found")
        ? []
        : foundOne(answerOf(reply), { reference: "refund_id", id: "cf_refund_id", createdAt: "created_at" }),
    // "Not found" may be lag, but an order takes each refund_id only once.
    provesAbsence: true,
  },
  resend: {},
};

const isReplayed = ({ headers }: Pick<ProviderReply, "headers">) =>
  headers.get("x-idempotency-replayed") === "true";

const STATUSES: StatusTables = {
  payment: { pending: ["PENDING"], succeeded: ["SUCCESS"], failed: ["FAILED"], canceled: ["USER_DROPPED"] },
  refund: {
    pending: ["PENDING", "ONHOLD"],
    succeeded: ["SUCCESS"],
    failed: ["FAILED"],
    canceled: ["CANCELLED"],
  },
  subscription: { succeeded: ["ACTIVE"] },
};

function disputeStatus(word: string | undefined): SummaryFacts["status"] {
  if (!word) return undefined;
  if (word.endsWith("_MERCHANT_WON")) return "succeeded";
  return /_(MERCHANT_LOST|MERCHANT_ACCEPTED|INSUFFICIENT_EVIDENCE)$/.test(word) ? "failed" : "pending";
}

function summary({ name, data: event }: StoredEvent): SummaryFacts | undefined {
  const data = event.get("data");
  if (/^DISPUTE_(CREATED|UPDATED|CLOSED)$/.test(name)) {
    const facts = textsAt(data, {
      id: "dispute.dispute_id",
      reference: "order_details.order_id",
      amount: "dispute.dispute_amount",
      currency: "dispute.dispute_amount_currency",
    });
    return { object: "dispute", status: disputeStatus(data?.text("dispute", "dispute_status")), ...facts };
  }

  // The status decides and not the name: a PAYMENT_SUCCESS_WEBHOOK may say PENDING.
  const kind =
    /^(PAYMENT_(SUCCESS|FAILED|USER_DROPPED)|REFUND_STATUS)_WEBHOOK$|^SUBSCRIPTION_STATUS_CHANGED$/;
  const object = kind.test(name) ? name.split("_")[0]?.toLowerCase() : undefined;
  const at = object === "subscription" ? "subscription_details" : object;
  const { status, ...facts } = textsAt(data, {
    status: `${at}.${object}_status`,
    id: `${at}.cf_${object}_id`,
    reference: object === "payment" ? "order.order_id" : `${at}.${object}_id`,
    amount: `${at}.${object}_amount`,
    currency: `${at}.${object}_currency`,
  });
  const known = byStatus(STATUSES, object, status);
  return known && { ...known, ...facts };
}

export const cashfree = defineProvider({
  name: "cashfree",
  baseUrls: { sandbox: "https://sandbox.cashfree.com/pg", production: "https://api.cashfree.com/pg" },
  credentials: { clientId: "identifier", secret: "secret" },
  callerHeaders: ["x-api-version"],
  keyHeader: "x-client-secret",
  reads: ["POST /eligibility/*", "POST /settlements", "POST /recon"],
  sensitive: [
    "POST /orders/:order/refunds",
    "POST /subscriptions/:id/refunds",
    "POST /easy-split/vendors/:id/transfer",
    "PUT /disputes/:id/accept",
  ],
  probe: () => ({
    method: "GET",
    path: "/orders/countersign-check",
    isAccepted: (reply) => isMissing(reply, "order_not_found"),
  }),
  writes: [
    orders,
    refunds,
    { routes: ["POST /subscriptions"], reference: ["subscription_id"], id: "cf_subscription_id", resend: {} },
    { routes: KEYED, reference: ["refund_id", "payment_id", "link_id"], resend: {} },
  ],
  deduplicates: { routes: KEYED, windowSeconds: 24 * 3600, isFinal: isReplayed, replays: isReplayed },
  judge({ status, json }) {
    // Each may be a conflict with this call's own first attempt.
    const isConflict =
      json?.text("type") === "idempotency_error" ||
      ["order_already_exists", "refund_id_already_exists"].includes(json?.text("code") ?? "");
    return status >= 400 && isConflict ? "in_doubt" : undefined;
  },

  sign: ({ headers, credentials, idempotencyKey }) => ({
    headers: {
      "x-client-id": credentials.clientId,
      "x-client-secret": credentials.secret,
      "x-api-version": headers["x-api-version"] || API_VERSION,
      "x-idempotency-key": idempotencyKey,
    },
  }),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const time = header(headers, "x-webhook-timestamp");
      // Nothing parts it from the body, so it must not be able to take any of the body's text.
      if (!/^\d+$/.test(time)) throw new Refusal("x-webhook-timestamp is not a whole number");
      await verifyHmac({
        hash: "SHA-256",
        encoding: "base64",
        secrets: [credentials.secret],
        message: [time, body],
        signatures: [header(headers, "x-webhook-signature")],
      });
      // Its x-idempotency-key is not signed, so a replay could change it. The body is the identity.
      return { signedAt: Number(time), events: [signedEvent(body, "type")] };
    },
    summary,
  },
});
