import { bearer } from "./kit/bearer.ts";
import { withKeyField } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { header, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import { type StatusTable, type StoredEvent, type SummaryFacts, statusOf } from "./kit/summary.ts";
import { answerOf, byEvent, foundAll, getWithQuery } from "./kit/ways.ts";

const INTENTS = "POST /api/v1/pa/payment_intents/create";
const INTENT_ACTIONS = ["confirm", "capture", "cancel"].map(
  (action) => `POST /api/v1/pa/payment_intents/:id/${action}`,
);
const REFUNDS = "POST /api/v1/pa/refunds/create";
const TRANSFERS = "POST /api/v1/transfers/create";

/** It refuses a repeated `request_id` with a 400, and reports some failures of its own with one too. */
const IN_DOUBT = [
  "duplicate_request",
  "duplicate_request_id",
  "request_id_duplicate",
  "internal_error",
  "service_unavailable",
];
const DECLINES = ["issuer_declined", "provider_declined"];

const hasCode = (reply: ProviderReply, codes: readonly string[]) =>
  reply.status >= 400 && codes.includes(reply.json?.text("code") ?? "");

const pathsOf = (reference: string, below = "") => ({
  reference: below + reference,
  id: `${below}id`,
  createdAt: `${below}created_at`,
});

/** The items of a list that has no further page. Their reference is in `field`. */
function listed(reply: ProviderReply, field: string) {
  const page = answerOf(reply);
  const hasMore = page?.get("has_more")?.source === "true" || page?.text("page_after");
  return hasMore ? undefined : foundAll(page?.items("items"), pathsOf(field));
}

const FIELDS = { id: "id", reference: "merchant_order_id", amount: "amount", currency: "currency" };

/** By an event's name without its last word, which gives the status. */
const EVENTS = new Map<string, [SummaryFacts["object"], StatusTable, Record<string, string>]>([
  [
    "payment_intent",
    [
      "payment",
      {
        pending: ["created", "pending", "requires_customer_action"],
        authorized: ["requires_capture"],
        succeeded: ["succeeded"],
        canceled: ["cancelled"],
      },
      FIELDS,
    ],
  ],
  [
    "payment_attempt",
    ["payment", { failed: ["authorization_failed"] }, { ...FIELDS, id: "payment_intent_id" }],
  ],
  [
    "refund",
    [
      "refund",
      {
        pending: ["received", "accepted", "processing"],
        succeeded: ["settled", "succeeded"],
        failed: ["failed"],
      },
      { ...FIELDS, reference: "request_id" },
    ],
  ],
  [
    "payout.transfer",
    [
      "payout",
      {
        pending: ["scheduled", "processing", "sent"],
        succeeded: ["paid"],
        failed: ["failed"],
        canceled: ["cancelled"],
      },
      { id: "id", reference: "request_id", amount: "transfer_amount", currency: "transfer_currency" },
    ],
  ],
  [
    "payment_dispute",
    [
      "dispute",
      {
        pending: ["requires_response", "challenged"],
        succeeded: ["won", "reversed"],
        failed: ["lost", "accepted"],
      },
      FIELDS,
    ],
  ],
]);

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const [, kind = "", last] = /^(.+)\.(\w+)$/.exec(name) ?? [];
  const [object, statuses, paths = {}] = EVENTS.get(kind) ?? [];
  const status = statusOf(last, statuses);
  const fields = object === "payout" ? data.get("data") : data.get("data", "object");
  return object && status && { object, status, ...textsAt(fields, paths) };
}

export const airwallex = defineProvider({
  name: "airwallex",
  baseUrls: { sandbox: "https://api.sandbox.airwallex.com", production: "https://api.airwallex.com" },
  credentials: { clientId: "identifier", apiKey: "secret", webhookSecret: "verifier" },
  options: { loginAs: "string" },
  callerHeaders: ["x-api-version"],
  accountHeaders: ["x-on-behalf-of"],
  keyField: "request_id",
  reads: ["POST /api/v1/transfers/validate"],
  sensitive: [
    TRANSFERS,
    REFUNDS,
    "POST /api/v1/transfers/:id/confirm_funding",
    "POST /api/v1/batch_transfers/:id/submit",
    "POST /api/v1/pa/funds_splits/create",
    "POST /api/v1/fx/conversions/create",
  ],
  probe: () => ({ method: "GET", path: "/api/v1/account" }),

  // A repeat is refused, and not answered with the first result, so a resend settles nothing.
  deduplicates: {
    routes: [INTENTS, ...INTENT_ACTIONS, REFUNDS, TRANSFERS],
    isFinal: (reply) => hasCode(reply, DECLINES),
  },
  writes: [
    {
      routes: [INTENTS],
      reference: ["merchant_order_id"],
      id: "id",
      lookup: {
        request: ({ reference }) =>
          getWithQuery("/api/v1/pa/payment_intents", { merchant_order_id: reference }),
        read: (reply) => listed(reply, "merchant_order_id"),
      },
      event: byEvent(/^payment_intent\./, pathsOf("merchant_order_id", "data.object.")),
    },
    {
      routes: [REFUNDS],
      reference: ["request_id"],
      id: "id",
      keep: { payment_intent_id: "payment_intent_id" },
      lookup: {
        request: ({ kept }) => getWithQuery("/api/v1/pa/refunds", kept),
        // It lists all the refunds of that payment.
        read: (reply, call) =>
          listed(reply, "request_id")?.filter(({ reference }) => reference === call.reference),
      },
      event: byEvent(/^refund\./, pathsOf("request_id", "data.object.")),
    },
    {
      routes: [TRANSFERS],
      reference: ["request_id"],
      id: "id",
      lookup: {
        request: ({ reference }) => getWithQuery("/api/v1/transfers", { request_id: reference }),
        read: (reply) => listed(reply, "request_id"),
        provesAbsence: true,
      },
      event: byEvent(/^payout\.transfer\./, pathsOf("request_id", "data.")),
    },
  ],
  judge: (reply) => (hasCode(reply, IN_DOUBT) ? "in_doubt" : undefined),

  accessToken: {
    request: ({ baseUrl, credentials, options }) => ({
      url: `${baseUrl}/api/v1/authentication/login`,
      headers: {
        "x-client-id": credentials.clientId,
        "x-api-key": credentials.apiKey,
        "x-login-as": options.loginAs,
        "Content-Type": "application/json",
      },
      body: "{}",
    }),
    read: (answer) => ({
      token: answer.text("token"),
      expiresAt: Date.parse(answer.text("expires_at") ?? ""),
    }),
  },
  sign: ({ accessToken = "", body, idempotencyKey }) => ({
    ...bearer(accessToken),
    body: idempotencyKey ? withKeyField(body, "request_id", idempotencyKey) : body,
  }),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const time = header(headers, "x-timestamp");
      // Nothing parts it from the body, so it must not be able to take in the body's first characters.
      if (!/^\d{1,15}$/.test(time)) throw new Refusal("x-timestamp is not a whole number");
      await verifyHexSha256(credentials.webhookSecret, [time, body], [header(headers, "x-signature")]);
      return { signedAt: Number(time), events: [signedEvent(body, "name", "id")] };
    },
    summary,
  },
});
