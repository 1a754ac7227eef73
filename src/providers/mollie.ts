import type { Bytes } from "../encoding/bytes.ts";
import { formFields } from "../encoding/form.ts";
import { bearer } from "./kit/bearer.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { safeId, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import type { Hint } from "./kit/webhooks.ts";

const OBJECTS = [
  // A refund that settles or fails notifies under its payment's id, and shows only if it is embedded.
  { prefix: "tr_", name: "payment", path: "/v2/payments/:id?embed=refunds,chargebacks" },
  { prefix: "pl_", name: "payment-link", path: "/v2/payment-links/:id" },
  { prefix: "ord_", name: "order", path: "/v2/orders/:id" },
];

/** The classic webhook, a call's `webhookUrl`, is a form with only an id. */
function classicHint(body: Bytes, apiKey: string): Hint | undefined {
  const given = formFields(body)?.id;
  if (given === undefined) return undefined;
  const id = safeId(given, "id");
  const object = OBJECTS.find(({ prefix }) => id.startsWith(prefix));
  if (!object) throw new Refusal("id is not that of a payment, a payment link or an order");
  const path = object.path.replace(":id", id);
  // An organisation's token sees test objects only with this parameter, which an API key must not send.
  const inTestMode = { method: "GET", path: `${path}${path.includes("?") ? "&" : "?"}testmode=true` };
  return {
    verifiedBy: "lookup",
    name: object.name,
    lookup: { method: "GET", path },
    fallback: apiKey.startsWith("access_") ? inTestMode : undefined,
  };
}

const isReplayed = ({ headers }: ProviderReply) => headers.get("Idempotent-Replayed") === "true";

const STATUSES: StatusTables = {
  payment: {
    pending: ["open", "pending"],
    authorized: ["authorized"],
    succeeded: ["paid"],
    failed: ["failed"],
    canceled: ["canceled", "expired"],
  },
  refund: {
    pending: ["queued", "pending", "processing"],
    succeeded: ["refunded"],
    failed: ["failed"],
    canceled: ["canceled"],
  },
  payout: {
    pending: ["requested", "initiated", "processing-at-bank"],
    succeeded: ["completed"],
    failed: ["failed"],
    canceled: ["canceled"],
  },
  dispute: { succeeded: ["reversed"], failed: ["received"] },
};

function summary({ name, data, lookup }: StoredEvent): SummaryFacts | undefined {
  const [kind, change] = name.split(".");
  // A simple payload has no entity, but the event's name ends in its status.
  const entity = lookup ? data : data.get("_embedded", "entity");
  const known =
    kind === "chargeback"
      ? byStatus(STATUSES, "dispute", change)
      : byStatus(STATUSES, kind, entity?.text("status") ?? change);
  const paths = { reference: "metadata.order_id", amount: "amount.value", currency: "amount.currency" };
  return known && { ...known, ...textsAt(entity, paths), id: entity?.text("id") ?? data.text("entityId") };
}

export const mollie = defineProvider({
  name: "mollie",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.mollie.com", production: "https://api.mollie.com" },
  // Classic webhooks have no secret.
  credentials: { apiKey: "secret", webhookSecret: "verifier?" },
  pagingLinks: ["_links.next.href", "_links.previous.href"],
  sensitive: [
    "POST /v2/payments/:id/refunds",
    "POST /v2/payments/:id/routes",
    "POST /v2/payouts",
    "POST /v2/connect/balance-transfers",
    "POST /v2/business-accounts/transfers",
    "POST /v2/unmatched-credit-transfers/:id/return",
    "PATCH /v2/payments/:id",
    "POST /v2/webhooks",
    "PATCH /v2/webhooks/:id",
  ],
  probe: () => ({ method: "GET", path: "/v2/payments?limit=1" }),
  writes: [{ routes: ["POST /v2/*"], reference: ["metadata.order_id"], id: "id", resend: {} }],
  deduplicates: { routes: ["POST /v2/*"], windowSeconds: 3600, isFinal: isReplayed },
  judge: (reply) => (reply.status >= 400 && reply.status < 500 && isReplayed(reply) ? "final" : undefined),

  sign: ({ credentials, idempotencyKey }) =>
    bearer(credentials.apiKey, { "Idempotency-Key": idempotencyKey }),

  webhooks: {
    verifiedBy: ["signature", "lookup"],
    unsigned: true,
    async receive({ headers, body, credentials }) {
      const hint = classicHint(body, credentials.apiKey);
      if (hint) return { events: [hint] };

      const signatures = headers.get("X-Mollie-Signature")?.split(",");
      if (!signatures)
        throw new Refusal("there is neither an X-Mollie-Signature header nor a form with an id");
      const secrets = credentials.webhookSecret;
      if (secrets.length === 0) throw new NotConfigured("a signed webhook needs credentials.webhookSecret");
      await verifyHexSha256(
        secrets,
        [body],
        signatures.map((text) => text.trim().replace(/^sha256=/, "")),
      );
      return { events: [signedEvent(body, "type", "id")] };
    },
    summary,
  },
});
