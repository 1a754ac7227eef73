import { hmac } from "../crypto/hash.ts";
import { toBase64 } from "../encoding/bytes.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { type ProviderReply, type SignedBody, textsAt } from "./kit/messages.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { byEvent } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

const ORDER = "order.references.merchantReference";
const OWN = "references.merchantReference";
const OPERATION = "operationReferences.merchantReference";

/** The object that an event holds, and the part of it that has the amount and references. */
function objectIn(event: SignedBody) {
  const kind = event.get("refund", "id") ? "refund" : "payment";
  const output = event.get(kind, `${kind}Output`);
  return { id: event.text(kind, "id"), output, ...textsAt(output, { own: OWN, operation: OPERATION }) };
}

function operation(route: string, events: RegExp): Write {
  // An id is `<payment>_<operation>`.
  const paymentOf = (id: string | undefined) => id?.split("_")[0];
  return {
    routes: [route],
    reference: [OPERATION, OWN],
    id: "id",
    event: {
      read({ name, data }, { params }) {
        const { id, own, operation } = objectIn(data);
        const isAbout = events.test(name) && paymentOf(id) === paymentOf(params.id);
        return isAbout ? { reference: operation ?? own, id } : undefined;
      },
    },
    resend: {},
  };
}

const NEW_PAYMENT = /^payment\.(created|redirected|authorization_requested|pending_|capture|rejected$)/;

// Nothing can be looked up by its reference.
const writes: Write[] = [
  {
    routes: ["POST /v2/:merchant/payments", "POST /v2/:merchant/payments/:id/subsequent"],
    reference: [ORDER],
    id: "payment.id",
    event: {
      read({ name, data }) {
        const { id, own } = objectIn(data);
        // A later operation's id is not the one that the reply gave, and would pass for another payment's.
        const firstId = /_0*[1-9]/.test(id ?? "") ? undefined : id;
        return NEW_PAYMENT.test(name) ? { reference: own, id: firstId } : undefined;
      },
    },
    resend: {},
  },
  {
    routes: ["POST /v2/:merchant/hostedcheckouts"],
    reference: [ORDER],
    id: "hostedCheckoutId",
    event: byEvent(NEW_PAYMENT, { reference: `payment.paymentOutput.${OWN}` }),
  },
  operation("POST /v2/:merchant/payments/:id/capture", /^payment\.(capture|rejected_capture)/),
  operation("POST /v2/:merchant/payments/:id/refund", /^(refund\.|payment\.refunded)/),
  { routes: ["POST /v2/:merchant/payouts"], reference: [OWN], id: "id", resend: {} },
  {
    routes: ["POST /v2/:merchant/payments/:id/cancel", "POST /v2/:merchant/payments/:id/complete"],
    reference: [OPERATION, ORDER],
    id: "payment.id",
    resend: {},
  },
];

const isDecline = ({ json }: ProviderReply) =>
  ["paymentResult", "refundResult", "payoutResult"].some((name) => json?.get(name)?.source.startsWith("{"));

const EVENTS: StatusTables = {
  payment: {
    pending: [
      "payment.created",
      "payment.redirected",
      "payment.authorization_requested",
      "payment.capture_requested",
    ],
    authorized: ["payment.pending_capture"],
    succeeded: ["payment.captured"],
    failed: ["payment.rejected", "payment.rejected_capture"],
    canceled: ["payment.cancelled"],
  },
  refund: { pending: ["refund.refund_requested"], succeeded: ["payment.refunded"] },
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const known = byWord(EVENTS, name);
  const { id, output, own, operation } = objectIn(data);
  const money = textsAt(output?.get("amountOfMoney"), { minorAmount: "amount", currency: "currencyCode" });
  return known && { ...known, id, reference: own ?? operation, ...money };
}

function decoded(target: string): string {
  try {
    return decodeURIComponent(target);
  } catch {
    throw new Refusal(
      "The path and query must be percent-encoded UTF-8, since Worldline signs them decoded.",
    );
  }
}

export const worldline = defineProvider({
  name: "worldline",
  baseUrls: {
    sandbox: "https://payment.preprod.direct.worldline-solutions.com",
    production: "https://payment.direct.worldline-solutions.com",
  },
  credentials: { keyId: "identifier", secret: "secret", webhookKeyId: "verifier", webhookSecret: "verifier" },
  options: { merchantId: "string" },
  jsonOnly: true,
  reads: [
    "POST /v2/:merchant/services/dccrate",
    "POST /v2/:merchant/services/getIINdetails",
    "POST /v2/:merchant/services/surchargecalculation",
  ],
  sensitive: [
    "POST /v2/:merchant/payouts",
    "POST /v2/:merchant/payments/:id/refund",
    "POST /v2/:merchant/merchant-batches",
    "POST /v2/:merchant/merchant-batches/*",
  ],
  probe({ options: { merchantId } }) {
    if (!merchantId) throw new NotConfigured("the read needs options.merchantId");
    return { method: "GET", path: `/v2/${encodeURIComponent(merchantId)}/services/testconnection` };
  },
  references: [ORDER, OWN],
  writes,
  deduplicates: {
    routes: writes.flatMap(({ routes, resend }) => (resend ? routes : [])),
    windowSeconds: 24 * 3600,
    isFinal: (reply) => isDecline(reply) || reply.headers.has("X-GCS-Idempotence-Request-Timestamp"),
  },
  judge(reply) {
    // The first attempt is still running.
    if (reply.json?.text("errors", "0", "errorCode") === "1409") return "in_doubt";
    if (isDecline(reply)) return "final";
    return reply.status === 403 ? "not_executed" : undefined;
  },

  async sign({ method, url, headers: forwarded, credentials, now, idempotencyKey }) {
    const date = new Date(now).toUTCString();
    const type = method === "GET" || method === "HEAD" ? undefined : "application/json";
    const own = idempotencyKey ? { "x-gcs-idempotence-key": idempotencyKey } : {};
    const gcsHeaders = Object.entries({ ...forwarded, ...own })
      .filter(([name]) => name.startsWith("x-gcs"))
      .sort(([one], [other]) => (one < other ? -1 : 1))
      .map(([name, value]) => `${name}:${value.trim()}`);
    const lines = [method, type ?? "", date, ...gcsHeaders, decoded(url.pathname + url.search)];
    const message = [`${lines.join("\n")}\n`];
    // The secret looks like base64, and is used as text all the same.
    const signature = toBase64(await hmac("SHA-256", credentials.secret, message));
    const authorization = `GCS v1HMAC:${credentials.keyId}:${signature}`;
    return {
      message,
      signature,
      headers: { ...own, Date: date, "Content-Type": type, Authorization: authorization },
    };
  },

  webhooks: {
    verifiedBy: ["signature"],
    answerCheck: ({ headers }) => headers.get("X-GCS-Webhooks-Endpoint-Verification") ?? undefined,
    async receive({ headers, body, credentials }) {
      if (!credentials.webhookKeyId.includes(header(headers, "X-GCS-KeyId"))) {
        throw new Refusal("X-GCS-KeyId is not credentials.webhookKeyId");
      }
      await verifyHmac({
        hash: "SHA-256",
        encoding: "base64",
        secrets: credentials.webhookSecret,
        message: [body],
        signatures: [header(headers, "X-GCS-Signature")],
      });
      return { events: [signedEvent(body, "type", "id")] };
    },
    summary,
    mentions({ data }) {
      const { own, operation } = objectIn(data);
      return [own, operation];
    },
  },
});
