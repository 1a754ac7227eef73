import type { Bytes } from "../encoding/bytes.ts";
import { formFields } from "../encoding/form.ts";
import { bearer } from "./kit/bearer.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { safeId, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";
import type { Hint } from "./kit/webhooks.ts";

const OBJECTS = [
  // A refund that settles or fails notifies under its payment's id, and shows only if it is embedded.
  { prefix: "tr_", name: "payment", path: "/v2/payments/:id?embed=refunds,chargebacks" },
  { prefix: "pl_", name: "payment-link", path: "/v2/payment-links/:id" },
  { prefix: "ord_", name: "order", path: "/v2/orders/:id" },
];

/** The classic webhook, a call's `webhookUrl`, is a form with only an id. */
function classicHint(body: Bytes): Hint | undefined {
  const given = formFields(body)?.id;
  if (given === undefined) return undefined;
  const id = safeId(given, "id");
  const object = OBJECTS.find(({ prefix }) => id.startsWith(prefix));
  if (!object) throw new Refusal("id is not that of a payment, a payment link or an order");
  return {
    verifiedBy: "lookup",
    name: object.name,
    lookup: { method: "GET", path: object.path.replace(":id", id) },
  };
}

export const mollie = defineProvider({
  name: "mollie",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.mollie.com", production: "https://api.mollie.com" },
  // Classic webhooks have no secret.
  credentials: { apiKey: "secret", webhookSecret: "verifier?" },
  sensitive: [
    "POST /v2/payments/:id/refunds",
    "POST /v2/payments/:id/routes",
    "POST /v2/payouts",
    "POST /v2/connect/balance-transfers",
    "POST /v2/business-accounts/transfers",
    "PATCH /v2/payments/:id",
    "POST /v2/webhooks",
    "PATCH /v2/webhooks/:id",
  ],
  references: ["metadata.order_id", "description"],
  deduplicates: { routes: ["POST /v2/*"], windowSeconds: 3600 },

  sign: ({ credentials, idempotencyKey }) =>
    bearer(credentials.apiKey, { "Idempotency-Key": idempotencyKey }),

  webhooks: {
    verifiedBy: ["signature", "lookup"],
    unsigned: true,
    async receive({ headers, body, credentials }) {
      const hint = classicHint(body);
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
  },
});
