import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { timestampedHeader, verifyHexSha256 } from "./kit/signatures.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import type { EventWay } from "./kit/writes.ts";

const shouldRetry = ({ headers }: Pick<ProviderReply, "headers">) => headers.get("Stripe-Should-Retry");
const isReplayed = ({ headers }: ProviderReply) => headers.get("Idempotent-Replayed") === "true";

const keyed = {
  windowSeconds: 24 * 3600,
  // Stripe stores a result once execution has begun, as it has for a decline. A 400 may come before that.
  isFinal: (reply: ProviderReply) => reply.status === 402 || isReplayed(reply),
};

const event: EventWay = {
  names: "providerKey",
  read({ name, data }, { path }) {
    // One call causes events about several objects. Any proves it, but only the one that it created gives the id.
    const kind = data.text("data", "object", "object") ?? name.replace(/\.\w+$/, "");
    const isCreated = path === `/v1/${kind.replace(".", "/")}s`;
    const id = isCreated ? data.text("data", "object", "id") : undefined;
    return { reference: data.text("request", "idempotency_key"), id };
  },
};

/** By the event's name without its last word. A charge or a session repeats a payment under another id. */
const OBJECTS = new Map([
  ["payment_intent", "payment"],
  ["refund", "refund"],
  ["charge.refund", "refund"],
  ["payout", "payout"],
  ["charge.dispute", "dispute"],
  ["customer.subscription", "subscription"],
]);

const STATUSES: StatusTables = {
  payment: { authorized: ["requires_capture"], succeeded: ["succeeded"], canceled: ["canceled"] },
  refund: {
    pending: ["pending", "requires_action"],
    succeeded: ["succeeded"],
    failed: ["failed"],
    canceled: ["canceled"],
  },
  payout: {
    pending: ["pending", "in_transit"],
    succeeded: ["paid"],
    failed: ["failed"],
    canceled: ["canceled"],
  },
  dispute: { succeeded: ["won"], failed: ["lost"], canceled: ["warning_closed", "prevented"] },
  subscription: {
    pending: ["incomplete", "past_due", "paused"],
    succeeded: ["active", "trialing"],
    failed: ["unpaid", "incomplete_expired"],
    canceled: ["canceled"],
  },
};

const DECIMALS = new Map(Object.entries({ isk: 2, ugx: 2, mga: 0 }));

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const entity = data.get("data", "object");
  const object = OBJECTS.get(name.replace(/\.\w+$/, ""));
  let known = byStatus(STATUSES, object, entity?.text("status"));
  if (name === "payment_intent.payment_failed") known = { object: "payment", status: "failed" };
  else if (object === "payment" || object === "dispute") known ??= { object, status: "pending" };
  if (!known) return undefined;

  const ids = textsAt(entity, { id: "id", reference: "metadata.order_id" });
  if (object === "subscription") return { ...known, ...ids };
  const isPaid = object === "payment" && known.status === "succeeded";
  const money = textsAt(entity, { minorAmount: isPaid ? "amount_received" : "amount", currency: "currency" });
  return { ...known, ...ids, ...money, decimals: DECIMALS.get(money.currency?.toLowerCase() ?? "") };
}

export const stripe = defineProvider({
  name: "stripe",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.stripe.com", production: "https://api.stripe.com" },
  credentials: keyAndWebhookSecret,
  options: { filesUrl: "url" },
  baseUrlFor: (call, { options }) =>
    call.is("POST /v1/files", "GET /v1/files/:id/contents", "GET /v1/quotes/:id/pdf")
      ? (options.filesUrl ?? "https://files.stripe.com")
      : undefined,
  timeoutMs: 80_000,
  callerHeaders: ["Stripe-Version"],
  accountHeaders: ["Stripe-Account", "Stripe-Context"],
  sdkAgent: /^Stripe\/v\d+ /,
  // stripe-node takes any JSON without `error` for a success, whatever its status.
  errorFields: ({ code, detail }) => ({ error: { type: "gateway_error", code, message: detail } }),
  reads: ["POST /v1/invoices/create_preview"],
  sensitive: [
    "POST /v1/refunds",
    "POST /v1/payouts",
    "POST /v1/transfers",
    "POST /v1/transfers/:id/reversals",
    "POST /v1/credit_notes",
    "POST /v1/application_fees/:id/refunds",
    "POST /v1/terminal/readers/:id/refund_payment",
    "POST /v1/accounts/:id/external_accounts",
    "POST /v1/treasury/outbound_payments",
    "POST /v1/treasury/outbound_transfers",
    "POST /v2/money_management/outbound_payments",
    "POST /v2/money_management/payout_intents",
    "POST /v1/webhook_endpoints",
    "POST /v1/webhook_endpoints/:id",
    "POST /v2/core/event_destinations",
    "POST /v2/core/event_destinations/:id",
  ],
  probe: () => ({ method: "GET", path: "/v1/balance" }),
  writes: [
    {
      routes: ["POST /*"],
      reference: ["metadata.order_id", "client_reference_id"],
      id: "id",
      event,
      resend: {},
    },
  ],
  deduplicates: [
    // After a 500, v2 may run the call again. v1 replays the 500.
    {
      ...keyed,
      routes: ["POST /v2/*"],
      replays: (reply) => reply.status === 500 && shouldRetry(reply) === "false",
    },
    {
      ...keyed,
      routes: ["POST /*"],
      replays: (reply) => reply.status === 500 && shouldRetry(reply) !== "true",
    },
  ],
  judge(reply) {
    if (reply.status < 400 || reply.status >= 500) return undefined;
    if (reply.status === 402 || isReplayed(reply)) return "final";
    const isPassing =
      shouldRetry(reply) === "true" || reply.json?.text("error", "code") === "idempotency_key_in_use";
    if (isPassing) return "in_doubt";
    return reply.status === 409 && shouldRetry(reply) === "false" ? "final" : undefined;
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
    summary,
    mentions: ({ data }) => [data.text("request", "idempotency_key")],
  },
});
