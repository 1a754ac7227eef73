import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import type { ProviderReply, SignedBody } from "./kit/messages.ts";
import { header, signedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import { byStatus, type StatusTables } from "./kit/summary.ts";
import { getById } from "./kit/ways.ts";
import type { ProviderEvent } from "./kit/webhooks.ts";

/** Its keys cover the creation of these resources, and not actions such as /payments/:id/actions/retry. */
const CREATED = [
  "payments",
  "refunds",
  "outbound_payments",
  "mandates",
  "subscriptions",
  "instalment_schedules",
  "billing_requests",
  "customers",
  "customer_bank_accounts",
  "creditor_bank_accounts",
];
const CREATIONS = CREATED.map((resource) => `POST /${resource}`);

/** This error is how it says that the first attempt succeeded. It names what was created. */
function conflictIn({ status, json }: ProviderReply): SignedBody | undefined {
  const errors = status === 409 ? json?.items("error", "errors") : undefined;
  return errors?.find((error) => error.text("reason") === "idempotent_creation_conflict");
}

/** By `action`. */
const STATUSES: StatusTables = {
  payment: {
    pending: ["created", "submitted", "resubmission_requested"],
    succeeded: ["confirmed", "paid_out", "chargeback_cancelled"],
    failed: ["failed"],
    canceled: ["cancelled", "customer_approval_denied"],
    reversed: ["charged_back"],
  },
  refund: { pending: ["created"], succeeded: ["paid"], failed: ["failed"], reversed: ["funds_returned"] },
  payout: { succeeded: ["paid"] },
  subscription: {
    pending: ["paused"],
    succeeded: ["created", "resumed", "finished"],
    canceled: ["cancelled"],
  },
};

function toEvent(event: SignedBody): ProviderEvent {
  const [resource, action] = [event.text("resource_type"), event.text("action")];
  const name = resource && action ? `${resource}.${action}` : undefined;
  return { verifiedBy: "signature", name, id: event.text("id") || undefined, data: event.source };
}

export const gocardless = defineProvider({
  name: "gocardless",
  baseUrls: { sandbox: "https://api-sandbox.gocardless.com", production: "https://api.gocardless.com" },
  credentials: keyAndWebhookSecret,
  jsonOnly: true,
  callerHeaders: ["GoCardless-Version"],
  reads: ["POST /bank_details_lookups"],
  sensitive: [
    "POST /refunds",
    "POST /outbound_payments",
    "POST /outbound_payments/withdrawal",
    "POST /outbound_payments/:id/actions/approve",
    "POST /outbound_payment_imports",
    "POST /creditor_bank_accounts",
  ],
  probe: () => ({ method: "GET", path: "/creditors?limit=1" }),
  writes: CREATED.map((resource) => ({
    routes: [`POST /${resource}`],
    reference: [`${resource}.metadata.order_id`, `${resource}.reference`],
    id: `${resource}.id`,
    resend: {},
  })),
  deduplicates: {
    routes: CREATIONS,
    windowSeconds: 30 * 24 * 3600,
    isFinal: (reply) => conflictIn(reply) !== undefined,
  },
  judge: (reply) => conflictIn(reply) && "final",
  firstResult: (reply, call) =>
    call.is(...CREATIONS)
      ? getById(`${call.path}/:id`, conflictIn(reply)?.text("links", "conflicting_resource_id"))
      : undefined,

  sign: ({ credentials, headers, idempotencyKey }) =>
    bearer(credentials.apiKey, {
      "GoCardless-Version": headers["gocardless-version"] ?? "2015-07-06",
      "Idempotency-Key": idempotencyKey,
    }),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      await verifyHexSha256(credentials.webhookSecret, [body], [header(headers, "Webhook-Signature")]);
      const json = signedBody(body);
      return { events: (json.items("events") ?? [json]).map(toEvent) };
    },
    // No event has an amount.
    summary({ name, data }) {
      const [, object, action] = /^(\w+)s\.(\w+)$/.exec(name) ?? [];
      const known = byStatus(STATUSES, object, action);
      return (
        known && {
          ...known,
          id: data.text("links", known.object),
          reference: data.text("resource_metadata", "order_id"),
        }
      );
    },
  },
});
