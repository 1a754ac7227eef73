import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import type { SignedBody } from "./kit/messages.ts";
import { header, signedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import type { ProviderEvent } from "./kit/webhooks.ts";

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
    "POST /creditor_bank_accounts",
  ],
  references: [
    "payments.metadata.order_id",
    "payments.reference",
    "payments.links.mandate",
    "refunds.links.payment",
  ],
  deduplicates: {
    // Its keys cover the creation of a resource, and not actions such as /payments/:id/actions/retry.
    routes: [
      "POST /payments",
      "POST /refunds",
      "POST /mandates",
      "POST /subscriptions",
      "POST /billing_requests",
      "POST /customers",
      "POST /customer_bank_accounts",
    ],
    windowSeconds: 30 * 24 * 3600,
    // This is how it says that the first attempt succeeded. The reply names what was created.
    isFinal: ({ status, body }) =>
      status === 409 &&
      signedBody(body).text("error", "errors", "0", "reason") === "idempotent_creation_conflict",
  },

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
  },
});
