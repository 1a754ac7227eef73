import { hmac } from "../crypto/hash.ts";
import { fromBase64, toBase64, toHex } from "../encoding/bytes.ts";
import { canonical, Json } from "../encoding/json.ts";
import { refuseFields } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { textsAt } from "./kit/messages.ts";
import { header, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables } from "./kit/summary.ts";
import { answerOf, byEvent, foundOne } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

const ORDER = { reference: "merchantRecognitionId", id: "orderId", createdAt: "createdAt" };

const orders: Write = {
  routes: ["POST /order/create"],
  reference: [ORDER.reference],
  id: ORDER.id,
  lookup: {
    request: ({ reference }) => ({
      method: "POST",
      path: "/order/status",
      body: JSON.stringify({ searchBy: ORDER.reference, searchValue: reference }),
    }),
    read(reply) {
      const success = reply.json?.get("success")?.source;
      if (reply.status === 404 && success === "false") return [];
      return success === "true" ? foundOne(answerOf(reply), ORDER) : undefined;
    },
    // A wrong path gets that 404 too, but a second order with the reference is refused as DUPLICATE_ORDER.
    provesAbsence: true,
  },
  event: byEvent(/^payment\./, ORDER),
};

const STATUSES: StatusTables = {
  payment: {
    pending: ["payment.pending", "payment.processing"],
    succeeded: ["payment.completed"],
    failed: ["payment.failed"],
    canceled: ["payment.expired"],
    reversed: ["payment.refunded"],
  },
};

// Calls and webhooks share one key and one formula. Only a webhook may have `event`, so that a caller
// cannot have the gateway sign one.
export const falconpay = defineProvider({
  name: "falconpay",
  baseUrls: { production: "https://api.falconpay.io/v1/payin" },
  credentials: { apiKey: "secret", secret: "secret" },
  jsonOnly: true,
  // The body also travels in a header.
  maxBodyBytes: 64 * 1024,
  reads: ["POST /order/status", "POST /merchant/orderHistory"],
  sensitive: ["POST /merchant/setWebhookUrl"],
  probe: () => ({ method: "GET", path: "/merchant/getWebhookUrl" }),
  writes: [orders],

  async sign({ method, path, body, now, credentials }) {
    if (method === "GET" && path === "/merchant/countries") return { headers: {} };

    // That no body is signed as {} is inferred.
    const json = Json.parse(body.length > 0 ? body : "{}");
    refuseFields(json, ["event"], "its signature would pass for a webhook's");
    const payload = toBase64(`{"timestamp":${now},"body":${json.source}}`);
    const signature = toHex(await hmac("SHA-512", credentials.secret, [payload]));
    return {
      message: [payload],
      signature,
      headers: {
        "X-Payin-Apikey": credentials.apiKey,
        "X-Payin-Payload": payload,
        "X-Payin-Signature": signature,
      },
    };
  },

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials: { secret } }) {
      const encoded = header(headers, "X-Payin-Payload");
      const signatures = [header(headers, "X-Payin-Signature")];
      await verifyHmac({
        hash: "SHA-512",
        encoding: "hex",
        secrets: [secret],
        message: [encoded],
        signatures,
      });

      // Only the header is signed, so the event is read from it: bare, or in a { timestamp, body } envelope.
      const payload = Json.tryParse(fromBase64(encoded) ?? "");
      const event = payload?.get("event") ? payload : payload?.get("body");
      if (!payload || !event?.get("event")) throw new Refusal("the signed payload has no event");
      const sent = Json.tryParse(body);
      if (!sent || ![event, payload].map(canonical).includes(canonical(sent))) {
        throw new Refusal("the body differs from the signed payload");
      }

      const identity = [event.text("event"), event.text("orderId"), event.text("timestamp")];
      const id = identity.includes(undefined) ? undefined : JSON.stringify(identity);
      return {
        signedAt: event === payload ? undefined : Number(payload.text("timestamp")),
        events: [{ verifiedBy: "signature", name: identity[0], data: event.source, id }],
      };
    },
    summary({ name, data }) {
      const known = byWord(STATUSES, name);
      const paths = { id: ORDER.id, reference: ORDER.reference, amount: "amount", currency: "currency" };
      return known && { ...known, ...textsAt(data, paths) };
    },
    mentions: ({ data }) => [data.text(ORDER.reference)],
  },
});
