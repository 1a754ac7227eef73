import { crc32 } from "../crypto/crc32.ts";
import { toBase64 } from "../encoding/bytes.ts";
import { bearer, readOAuthToken } from "./kit/bearer.ts";
import { Refusal } from "./kit/errors.ts";
import { certificateIn, verifyWithKey } from "./kit/keys.ts";
import { type SignedBody, textsAt } from "./kit/messages.ts";
import { header, safeId, signedEvent, verifyAny } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { type StatusTable, type StoredEvent, type SummaryFacts, statusOf } from "./kit/summary.ts";
import { byEvent } from "./kit/ways.ts";

const HOUR = 3600;
const ORDERS = "POST /v2/checkout/orders";
const ORDER_ACTIONS = [`${ORDERS}/:id/authorize`, `${ORDERS}/:id/capture`];
const CAPTURES = "POST /v2/payments/authorizations/:id/capture";
const HOLDS = [
  "POST /v2/payments/authorizations/:id/reauthorize",
  "POST /v2/payments/authorizations/:id/void",
];
const REFUNDS = "POST /v2/payments/captures/:id/refund";
const SUBSCRIPTIONS = "POST /v1/billing/subscriptions";
const PAYOUTS = "POST /v1/payments/payouts";

const BY_INVOICE = { reference: "resource.invoice_id", id: "resource.id", createdAt: "resource.create_time" };

/** Refusals that do not mean "unpaid": the money has moved, or is moving. The last two are inferred. */
const DONE_ALREADY = [
  "PREVIOUS_REQUEST_IN_PROGRESS",
  "DUPLICATE_INVOICE_ID",
  "ORDER_ALREADY_CAPTURED",
  "ORDER_ALREADY_AUTHORIZED",
  "AUTHORIZATION_ALREADY_CAPTURED",
];

const isDoneAlready = (detail: SignedBody) =>
  DONE_ALREADY.includes(detail.text("issue") ?? "") ||
  (detail.text("field") === "SENDER_BATCH_ID" && /already/i.test(detail.text("issue") ?? ""));

const AMOUNT = { id: "id", amount: "amount.value", currency: "amount.currency_code" };

/** By an event's name without its last word. That word, or a dispute's outcome, gives the status. */
const EVENTS: Record<string, [SummaryFacts["object"], StatusTable, Record<string, string>]> = {
  "PAYMENT.AUTHORIZATION": ["payment", { authorized: ["CREATED"], canceled: ["VOIDED"] }, AMOUNT],
  "PAYMENT.CAPTURE": [
    "payment",
    {
      pending: ["PENDING"],
      succeeded: ["COMPLETED"],
      failed: ["DECLINED", "DENIED"],
      reversed: ["REVERSED"],
    },
    AMOUNT,
  ],
  "PAYMENT.CAPTURE.REFUNDED": ["refund", { succeeded: ["REFUNDED"] }, AMOUNT],
  "PAYMENT.PAYOUTS-ITEM": [
    "payout",
    {
      pending: ["HELD"],
      succeeded: ["SUCCEEDED"],
      failed: ["FAILED", "BLOCKED"],
      canceled: ["CANCELED"],
      reversed: ["RETURNED", "REFUNDED"],
    },
    {
      id: "payout_item_id",
      reference: "payout_item.sender_item_id",
      amount: "payout_item.amount.value",
      currency: "payout_item.amount.currency",
    },
  ],
  "CUSTOMER.DISPUTE": [
    "dispute",
    { pending: ["CREATED"], succeeded: ["RESOLVED_SELLER_FAVOUR"], failed: ["RESOLVED_BUYER_FAVOUR"] },
    { id: "dispute_id", amount: "dispute_amount.value", currency: "dispute_amount.currency_code" },
  ],
  "BILLING.SUBSCRIPTION": [
    "subscription",
    { pending: ["CREATED"], succeeded: ["ACTIVATED"], canceled: ["CANCELLED", "EXPIRED"] },
    { id: "id" },
  ],
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const [, kind = "", last] = /^([A-Z]+\.[A-Z-]+)\.([A-Z]+)$/.exec(name) ?? [];
  const [object, statuses, paths] = (kind && (EVENTS[name] ?? EVENTS[kind])) || [];
  const resource = data.get("resource");
  const status = statusOf(
    last === "RESOLVED" ? resource?.text("dispute_outcome", "outcome_code") : last,
    statuses,
  );
  if (!object || !paths || !status) return undefined;

  const reference = resource?.text("invoice_id") || resource?.text("custom_id");
  const facts = { object, status, reference, ...textsAt(resource, paths) };
  if (name !== "PAYMENT.CAPTURE.REVERSED") return facts;
  // Here the resource is a refund, and only its link names the capture.
  const up = resource?.items("links")?.find((link) => link.text("rel") === "up");
  return { ...facts, id: up?.text("href")?.match(/\/captures\/([\w-]+)$/)?.[1] };
}

function checkCertificate(pem: string, now: number): void {
  const certificate = certificateIn(pem);
  if (!certificate || !/^messageverificationcerts[\w.-]*\.paypal\.com$/.test(certificate.commonName ?? "")) {
    throw new Refusal("the certificate is not the one that PayPal signs webhooks with");
  }
  if (now < certificate.notBefore || now > certificate.notAfter) {
    throw new Refusal("the certificate has expired, or is not valid yet");
  }
}

export const paypal = defineProvider({
  name: "paypal",
  baseUrls: { sandbox: "https://api-m.sandbox.paypal.com", production: "https://api-m.paypal.com" },
  credentials: { clientId: "identifier", secret: "secret", webhookId: "verifier" },
  callerHeaders: ["Prefer"],
  accountHeaders: ["PayPal-Auth-Assertion"],
  sensitive: [
    PAYOUTS,
    REFUNDS,
    "POST /v1/customer/disputes/:id/accept-claim",
    "POST /v1/customer/disputes/:id/make-offer",
    "POST /v1/notifications/webhooks",
    "PATCH /v1/notifications/webhooks/:id",
  ],
  probe: () => ({ method: "GET", path: "/v1/notifications/webhooks" }),

  deduplicates: [
    { routes: [ORDERS, ...ORDER_ACTIONS], windowSeconds: 6 * HOUR },
    { routes: [CAPTURES, ...HOLDS, REFUNDS], windowSeconds: 45 * 24 * HOUR },
    { routes: [SUBSCRIPTIONS], windowSeconds: 72 * HOUR },
    { routes: [PAYOUTS], windowSeconds: 30 * 24 * HOUR },
  ],
  writes: [
    {
      routes: [ORDERS],
      reference: ["purchase_units.0.invoice_id", "purchase_units.0.custom_id"],
      id: "id",
      resend: {},
    },
    { routes: [...ORDER_ACTIONS, ...HOLDS], id: "id", resend: {} },
    {
      routes: [CAPTURES],
      reference: ["invoice_id"],
      id: "id",
      resend: {},
      event: byEvent(/^PAYMENT\.CAPTURE\.(PENDING|COMPLETED|DECLINED|DENIED)$/, BY_INVOICE),
    },
    {
      routes: [REFUNDS],
      reference: ["invoice_id"],
      id: "id",
      resend: {},
      event: byEvent(/^PAYMENT\.CAPTURE\.REFUNDED$/, BY_INVOICE),
    },
    { routes: [SUBSCRIPTIONS], reference: ["custom_id"], id: "id", resend: {} },
    {
      routes: [PAYOUTS],
      reference: ["sender_batch_header.sender_batch_id"],
      id: "batch_header.payout_batch_id",
      resend: {},
    },
  ],
  judge: (reply) =>
    reply.status >= 400 && reply.json?.items("details")?.some(isDoneAlready) ? "in_doubt" : undefined,

  accessToken: {
    request: ({ baseUrl, credentials: { clientId, secret } }) => ({
      url: `${baseUrl}/v1/oauth2/token`,
      headers: {
        Authorization: `Basic ${toBase64(`${clientId}:${secret}`)}`,
        "Content-Type": "application/x-www-form-urlencoded",
      },
      body: "grant_type=client_credentials",
    }),
    read: readOAuthToken,
  },
  sign: ({ accessToken = "", idempotencyKey }) =>
    bearer(accessToken, { "PayPal-Request-Id": idempotencyKey }),

  webhooks: {
    verifiedBy: ["signature"],
    publicKey: {
      pinned: ({ environment }) =>
        [environment !== "sandbox" && "paypal.com", environment !== "production" && "sandbox.paypal.com"]
          .flatMap((domain) => (domain ? [`api.${domain}`, `api-m.${domain}`] : []))
          .map((host) => `https://${host}/v1/notifications/certs/`),
      named: (headers) => ({ url: header(headers, "PayPal-Cert-Url") }),
    },
    async receive({ headers, body, credentials, publicKey = "", now }) {
      if (header(headers, "PayPal-Auth-Algo") !== "SHA256withRSA") {
        throw new Refusal("PayPal-Auth-Algo is not SHA256withRSA");
      }
      checkCertificate(publicKey, now);
      const time = header(headers, "PayPal-Transmission-Time");
      const [before, after] = [`${header(headers, "PayPal-Transmission-Id")}|${time}|`, `|${crc32(body)}`];
      const signature = header(headers, "PayPal-Transmission-Sig");
      await verifyAny(credentials.webhookId, (webhookId) =>
        verifyWithKey({
          algorithm: "RS256",
          publicKeys: [publicKey],
          message: [before, webhookId, after],
          signature,
        }),
      );

      // Another body with the same CRC is easy to make, so this one only says which event to fetch.
      const claimed = signedEvent(body, "event_type", "id");
      const id = safeId(claimed.id, "id");
      return {
        signedAt: Date.parse(time),
        events: [claimed],
        confirm: {
          request: { method: "GET", path: `/v1/notifications/webhooks-events/${id}` },
          events(answer) {
            if (answer.text("id") !== id) throw new Refusal("PayPal answered with another event");
            return [{ verifiedBy: "signature", name: answer.text("event_type"), id, data: answer.source }];
          },
        },
      };
    },
    summary,
  },
});
