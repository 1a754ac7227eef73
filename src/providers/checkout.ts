import { textsAt } from "./kit/messages.ts";
import { header, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import { byWord, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { answerOf, byEvent, foundAll, foundIn, getById, getWithQuery } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

/** Sooner, a resend may meet its own first attempt. */
const resend = { afterSeconds: 30 };

// A reference need not be unique, so no look-up here proves absence, and every find has a time to tell it by.
const payments: Write = {
  routes: ["POST /payments"],
  reference: ["reference"],
  id: "id",
  lookup: {
    request: ({ reference }) => getWithQuery("/payments", { reference }),
    read(reply) {
      if (reply.status === 404) return [];
      const paths = { reference: "reference", id: "id", createdAt: "requested_on" };
      return foundAll(answerOf(reply)?.items("data"), paths, reply.json?.text("total_count"));
    },
  },
  event: byEvent(/^payment_(pending|approved|declined|captured|paid)$/, {
    reference: "data.reference",
    id: "data.id",
    createdAt: "data.processed_on",
  }),
  resend,
};

/** A payment's actions often share one reference, so only those of the route's own `type` count. */
function action(route: string, type: string, events: RegExp): Write {
  return {
    routes: [route],
    reference: ["reference"],
    id: "action_id",
    lookup: {
      request: ({ params }) => getById("/payments/:id/actions", params.id),
      read(reply, { reference }) {
        const actions = answerOf(reply)
          ?.items()
          ?.filter((action) => action.text("type") === type);
        const found = foundAll(actions, { reference: "reference", id: "id", createdAt: "processed_on" });
        return found?.filter((action) => action.reference === reference);
      },
    },
    event: {
      read: ({ name, data }, { params }) =>
        events.test(name) && data.text("data", "id") === params.id
          ? foundIn(data.get("data"), { reference: "reference", id: "action_id", createdAt: "processed_on" })
          : undefined,
    },
    resend,
  };
}

const EVENTS: StatusTables = {
  payment: {
    pending: ["payment_pending", "payment_capture_pending"],
    authorized: ["payment_approved"],
    succeeded: ["payment_captured"],
    failed: ["payment_declined", "payment_capture_declined"],
    canceled: ["payment_voided", "payment_canceled", "payment_expired"],
    reversed: ["payment_returned"],
  },
  refund: {
    pending: ["payment_refund_pending"],
    succeeded: ["payment_refunded"],
    failed: ["payment_refund_declined"],
  },
  dispute: {
    pending: ["dispute_received", "dispute_evidence_required"],
    succeeded: ["dispute_won", "dispute_arbitration_won"],
    failed: ["dispute_lost", "dispute_accepted", "dispute_expired"],
    canceled: ["dispute_canceled"],
  },
};

const PAYOUT_EVENTS: StatusTables = {
  payout: { succeeded: ["payment_paid"], failed: ["payment_declined"], reversed: ["payment_returned"] },
};

function summary({ name, data: event }: StoredEvent): SummaryFacts | undefined {
  const data = event.get("data");
  const isPayout = (data?.get("destination")?.source ?? "null") !== "null";
  const known = byWord(isPayout ? PAYOUT_EVENTS : EVENTS, name);
  if (!known) return undefined;
  const facts = textsAt(data, {
    id: known.object === "refund" ? "action_id" : "id",
    reference: known.object === "dispute" ? "payment_reference" : "reference",
    minorAmount: "amount",
    currency: "currency",
  });
  return { ...known, ...facts, decimals: facts.currency?.toUpperCase() === "CLP" ? 2 : undefined };
}

/** It de-duplicates all of these. */
const WRITES: Write[] = [
  payments,
  action("POST /payments/:id/captures", "Capture", /^payment_capture/),
  action("POST /payments/:id/refunds", "Refund", /^payment_refund/),
  action("POST /payments/:id/voids", "Void", /^payment_void/),
  {
    routes: [
      "POST /payment-contexts",
      "POST /payments/:id/authorizations",
      "POST /payments/:id/cancellations",
      "POST /transfers",
    ],
    reference: ["reference"],
    resend,
  },
];

export const checkout = defineProvider({
  name: "checkout",
  // No `baseUrls`: each host begins with a prefix of the merchant's own.
  credentials: { secretKey: "secret", webhookSecret: "verifier" },
  options: { transfersUrl: "url" },
  baseUrlFor: (call, { options }) => (call.is("* /transfers*") ? options.transfersUrl : undefined),
  reads: ["POST /payments/search"],
  sensitive: [
    // With a `destination`, it is a payout.
    "POST /payments",
    "POST /payments/:id/refunds",
    "POST /payments/:id/reversals",
    "POST /transfers",
    "POST /workflows",
    "POST /workflows/*",
    "PUT /workflows/*",
  ],
  probe: () => ({
    method: "GET",
    path: "/payments?reference=countersign-check",
    isAccepted: ({ status }) => status === 404,
  }),
  references: ["reference"],
  writes: WRITES,
  deduplicates: { routes: WRITES.flatMap(({ routes }) => routes), windowSeconds: 24 * 3600 },
  // A repeat that meets its running first attempt gets 429.
  judge: ({ status }, call) => (status === 429 && call.deduplicated ? "in_doubt" : undefined),

  sign({ credentials: { secretKey }, idempotencyKey }) {
    const isOldKey = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(secretKey);
    const authorization = isOldKey ? secretKey : `Bearer ${secretKey}`;
    return { headers: { Authorization: authorization, "Cko-Idempotency-Key": idempotencyKey } };
  },

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      await verifyHexSha256(credentials.webhookSecret, [body], [header(headers, "Cko-Signature")]);
      return { events: [signedEvent(body, "type", "id")] };
    },
    summary,
  },
});
