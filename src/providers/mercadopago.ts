import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { Refusal } from "./kit/errors.ts";
import { safeId, signedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { timestampedHeader, verifyHexSha256 } from "./kit/signatures.ts";
import type { Hint } from "./kit/webhooks.ts";
import { summary } from "./mercadopago/summary.ts";
import { writes } from "./mercadopago/writes.ts";

const TOPICS = new Map([
  ["payment", { name: "payment", path: "/v1/payments" }],
  ["order", { name: "order", path: "/v1/orders" }],
  ["topic_merchant_order_wh", { name: "merchant_order", path: "/merchant_orders" }],
  ["topic_chargebacks_wh", { name: "chargeback", path: "/v1/chargebacks" }],
  ["subscription_preapproval", { name: "preapproval", path: "/preapproval" }],
  ["subscription_preapproval_plan", { name: "preapproval_plan", path: "/preapproval_plan" }],
  ["subscription_authorized_payment", { name: "authorized_payment", path: "/authorized_payments" }],
]);

/** The older notifications, IPN, have other names for the same topics. */
const IPN_TOPICS = new Map([
  ["payment", "payment"],
  ["merchant_order", "topic_merchant_order_wh"],
  ["chargebacks", "topic_chargebacks_wh"],
  ["preapproval", "subscription_preapproval"],
  ["authorized_payment", "subscription_authorized_payment"],
]);

/** An IPN has no signature that can be checked. Only the URL's token vouches for it, and the look-up. */
function ipnHint(query: URLSearchParams): Hint | undefined {
  const object = TOPICS.get(IPN_TOPICS.get(query.get("topic") ?? "") ?? "");
  if (!object || query.has("data.id")) return undefined;
  const path = `${object.path}/${safeId(query.get("id") ?? undefined, "id")}`;
  return { verifiedBy: "lookup", name: object.name, lookup: { method: "GET", path } };
}

/** What is signed. A part with no value is left out. */
function manifest(id: string, requestId: string, time: string): string {
  return `${id && `id:${id};`}${requestId && `request-id:${requestId};`}ts:${time};`;
}

export const mercadopago = defineProvider({
  name: "mercadopago",
  // The access token decides between test and live.
  baseUrls: { sandbox: "https://api.mercadopago.com", production: "https://api.mercadopago.com" },
  credentials: keyAndWebhookSecret,
  timeoutMs: 60_000,
  // The shopper's device, for its fraud checks.
  callerHeaders: ["X-Meli-Session-Id"],
  sensitive: [
    "POST /v1/payments/:id/refunds",
    "POST /v1/orders/:id/refund",
    "POST /v1/advanced_payments/:id/refunds",
    "POST /v1/advanced_payments/:id/disbursements/:disbursement/refunds",
    "POST /v1/payouts",
    "POST /v1/transaction-intents/process",
  ],
  probe: () => ({ method: "GET", path: "/v1/payments/search?limit=1" }),
  references: ["external_reference"],
  writes,
  deduplicates: { routes: writes.flatMap(({ routes }) => routes) },
  // A 409 is a used key or a wrong state, and every write has a key.
  judge: ({ status }) => ([409, 423, 424].includes(status) ? "in_doubt" : undefined),

  // Some routes refuse a write with no key, so every write has one, as with its own SDK.
  sign: ({ method, credentials, idempotencyKey, nonce }) =>
    bearer(credentials.apiKey, {
      "X-Idempotency-Key": method === "GET" || method === "HEAD" ? undefined : (idempotencyKey ?? nonce),
    }),

  webhooks: {
    verifiedBy: ["lookup", "fields"],
    async receive({ query, headers, body, hasToken, credentials: { webhookSecret } }) {
      const ipn = hasToken && ipnHint(query);
      if (ipn) return { events: [ipn] };

      const { time, signatures } = timestampedHeader(headers, "X-Signature", { time: "ts", signature: "v1" });
      const id = query.get("data.id")?.trim() ?? "";
      const requestId = headers.get("X-Request-Id") ?? "";
      // Its documentation signs the id in lower case, and its SDK as it comes.
      const nonce = manifest(id.toLowerCase(), requestId, time);
      await verifyHexSha256(webhookSecret, [manifest(id, requestId, time)], signatures).catch((error) => {
        if (!(error instanceof Refusal)) throw error;
        return verifyHexSha256(webhookSecret, [nonce], signatures);
      });
      // Seconds or milliseconds: twelve digits of seconds are three thousand years away.
      const signedAt = Number(time) * (time.length < 12 ? 1000 : 1);

      const json = signedBody(body);
      const topic = query.get("type") ?? json.text("type");
      const object = TOPICS.get(topic ?? "");
      if (!object) {
        // Claims, fraud alerts and the like have no look-up here, yet are news. At most their id is signed.
        const signedFields = id && json.text("data", "id") === id ? ["data.id"] : [];
        return {
          signedAt,
          events: [{ verifiedBy: "fields", signedFields, name: topic, id: nonce, data: json.source }],
        };
      }
      const path = `${object.path}/${safeId(id || json.text("data", "id"), "data.id")}`;
      // Without a request id, two changes in one second would share a nonce.
      const hint = { name: object.name, lookup: { method: "GET", path }, id: requestId ? nonce : undefined };
      return { signedAt, events: [{ verifiedBy: "lookup", ...hint }] };
    },
    summary,
    mentions: ({ data, signedFields }) => (signedFields ? [] : [data.text("external_reference")]),
  },
});
