import { toBase64 } from "../encoding/bytes.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { header, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { answerOf, type FoundPaths, foundAll, foundIn, getWithQuery } from "./kit/ways.ts";
import type { Found, Write } from "./kit/writes.ts";

const BY_REFERENCE_ID = { reference: "reference_id", id: "id", createdAt: "created_at" };
const BY_RECEIPT = { ...BY_REFERENCE_ID, reference: "receipt" };

function items(reply: ProviderReply, paths: FoundPaths): Found[] | undefined {
  const answer = answerOf(reply);
  return foundAll(answer?.items("items"), paths, answer?.text("count"));
}

const payouts: Write = {
  routes: ["POST /v1/payouts"],
  reference: ["reference_id"],
  id: "id",
  keep: { account: "account_number" },
  lookup: {
    request: ({ reference, kept }) =>
      getWithQuery("/v1/payouts", { account_number: kept.account, reference_id: reference }),
    read: (reply) => items(reply, BY_REFERENCE_ID),
    // Razorpay says to ask after 5 minutes, and to take a payout that is missing after an hour for failed.
    afterSeconds: 300,
    provesAbsence: true,
  },
  event: {
    read: ({ name, data }) =>
      name.startsWith("payout.")
        ? foundIn(data.get("payload", "payout", "entity"), BY_REFERENCE_ID)
        : undefined,
  },
  resend: { afterSeconds: 60 },
};

const refunds: Write = {
  routes: ["POST /v1/payments/:id/refund"],
  reference: ["receipt"],
  id: "id",
  event: {
    read({ name, data }, { params }) {
      const refund = data.get("payload", "refund", "entity");
      const isOfPayment = (refund?.text("payment_id") ?? params.id) === params.id;
      return name.startsWith("refund.") && isOfPayment ? foundIn(refund, BY_RECEIPT) : undefined;
    },
  },
  resend: {},
};

const orders: Write = {
  routes: ["POST /v1/orders"],
  reference: ["receipt"],
  id: "id",
  lookup: {
    request: ({ reference }) => getWithQuery("/v1/orders", { receipt: reference }),
    read: (reply) => items(reply, BY_RECEIPT),
  },
};

/** Each de-duplicated route has a header of its own. */
function keyHeader(path: string): string {
  // Routes are matched after decoding, so no other spelling may lose its key.
  const resource = decodeURIComponent(path.split("/")[2] ?? "");
  if (resource === "payments") return "X-Refund-Idempotency";
  return resource === "transfers" ? "X-Transfer-Idempotency" : "X-Payout-Idempotency";
}

const STATUSES: StatusTables = {
  payment: { authorized: ["authorized"], succeeded: ["captured"], failed: ["failed"] },
  refund: { pending: ["pending"], succeeded: ["processed"], failed: ["failed"] },
  payout: {
    pending: ["pending", "queued", "processing"],
    succeeded: ["processed"],
    failed: ["failed"],
    canceled: ["rejected"],
    reversed: ["reversed"],
  },
  dispute: { pending: ["open", "under_review"], succeeded: ["won"], failed: ["lost"], canceled: ["closed"] },
  subscription: {
    pending: ["pending", "paused"],
    authorized: ["authenticated"],
    succeeded: ["active", "completed"],
    failed: ["halted"],
    canceled: ["cancelled"],
  },
};

/** The event's name says which object it is about: most also hold a payment. */
function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  if (name.includes(".downtime.")) return undefined;
  const kind = name === "order.paid" ? "payment" : name.split(".").at(-2);
  const entity = data.get("payload", kind ?? "", "entity");
  const known = entity && byStatus(STATUSES, kind, entity.text("status"));
  if (!known) return undefined;
  // A payment's `order_id` is Razorpay's own.
  const reference =
    kind === "payment"
      ? data.text("payload", "order", "entity", "receipt")
      : entity.text(kind === "payout" ? "reference_id" : "receipt");
  return {
    ...known,
    reference,
    ...textsAt(entity, { id: "id", minorAmount: "amount", currency: "currency" }),
  };
}

export const razorpay = defineProvider({
  name: "razorpay",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.razorpay.com", production: "https://api.razorpay.com" },
  credentials: { keyId: "identifier", keySecret: "secret", webhookSecret: "verifier" },
  accountHeaders: ["X-Razorpay-Account"],
  reads: ["POST /v1/tokens/fetch"],
  sensitive: [
    "POST /v1/payouts",
    "POST /v1/payouts/:id/approve",
    "POST /v1/payout-links",
    "POST /v1/settlements/ondemand",
    "POST /v1/transfers",
    "POST /v1/transfers/:id/reversals",
    "POST /v1/payments/:id/refund",
    "POST /v1/payments/:id/transfers",
    "POST /v1/webhooks",
    "PUT /v1/webhooks/:id",
  ],
  probe: () => ({ method: "GET", path: "/v1/payments?count=1" }),
  references: ["receipt", "reference_id"],
  writes: [payouts, refunds, orders, { routes: ["POST /v1/transfers"], id: "id", resend: {} }],
  deduplicates: [
    { routes: ["POST /v1/payouts"], windowSeconds: 7 * 24 * 3600 },
    { routes: ["POST /v1/payments/:id/refund", "POST /v1/transfers"] },
  ],

  sign({ path, credentials: { keyId, keySecret }, idempotencyKey }) {
    // Given as the signature so that an echo is masked: in base64 the secret would not be recognised.
    const signature = toBase64(`${keyId}:${keySecret}`);
    return {
      signature,
      headers: {
        Authorization: `Basic ${signature}`,
        ...(idempotencyKey && { [keyHeader(path)]: idempotencyKey }),
      },
    };
  },

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      await verifyHexSha256(credentials.webhookSecret, [body], [header(headers, "X-Razorpay-Signature")]);
      // X-Razorpay-Event-Id is not signed, so a replay could change it. The body is the identity.
      return { events: [signedEvent(body, "event")] };
    },
    summary,
  },
});
