/** Each provider's webhook, signed with Node's crypto and none of the adapters' code. */
import { createHash, createHmac } from "node:crypto";
import { credentialsOf, NONCE, NOW, WEBHOOK_SECRET, WEBHOOK_URL } from "./adapters.ts";

export const mac = (secret, parts, encoding = "hex", hash = "sha256") =>
  createHmac(hash, secret)
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest(encoding);

/** JSON that would not survive being parsed and written again. */
export const FRAGILE = '"amount": 510.50, "big":9007199254740993, "u":"a\\/b", "name":"₹é결제"';

const event = (fields, note) => `{${JSON.stringify({ ...fields, note }).slice(1, -1)}, ${FRAGILE}}`;
const seconds = (now) => Math.floor(now / 1000);

export function adyenItem({ secret = WEBHOOK_SECRET, spell = (signature) => signature, ...fields } = {}) {
  const item = {
    pspReference: "7914073381342284",
    merchantAccountCode: "Shop",
    merchantReference: "order:1",
    amount: { value: 1130, currency: "EUR" },
    eventCode: "AUTHORISATION",
    success: "true",
    eventDate: "2026-01-01T00:00:00+01:00",
    ...fields,
  };
  const { pspReference, originalReference, merchantAccountCode, merchantReference, amount } = item;
  const values = [pspReference, originalReference, merchantAccountCode, merchantReference];
  const message = [...values, amount.value, amount.currency, item.eventCode, item.success].join(":");
  return {
    ...item,
    additionalData: { hmacSignature: spell(mac(Buffer.from(secret, "hex"), [message], "base64")) },
  };
}

export const adyenBatch = (...items) => ({
  body: JSON.stringify({
    live: "false",
    notificationItems: items.map((item) => ({ NotificationRequestItem: item })),
  }),
});

const SIGNED = {
  stripe({ id, note, secret, now, spell, body = event({ id, type: "charge.succeeded" }, note) }) {
    const signature = spell(mac(secret, [`${seconds(now)}.`, body]));
    return { body, headers: { "Stripe-Signature": `t=${seconds(now)},v1=${signature}` } };
  },
  paddle({
    id,
    note,
    secret,
    now,
    spell,
    body = event({ event_id: id, event_type: "transaction.paid" }, note),
  }) {
    const signature = spell(mac(secret, [`${seconds(now)}:`, body]));
    return { body, headers: { "Paddle-Signature": `ts=${seconds(now)};h1=${signature}` } };
  },
  square({ id, note, secret, url, spell, body = event({ event_id: id, type: "payment.updated" }, note) }) {
    return {
      url,
      body,
      headers: { "X-Square-HmacSha256-Signature": spell(mac(secret, [url, body], "base64")) },
    };
  },
  razorpay({ id, note, secret, spell, body = event({ event: "payment.captured", payload: { id } }, note) }) {
    return { body, headers: { "X-Razorpay-Signature": spell(mac(secret, [body])) } };
  },
  gocardless({ id, note, secret, spell, ...given }) {
    const body =
      given.body ?? `{"events":[${event({ id, resource_type: "payments", action: "confirmed" }, note)}]}`;
    return { body, headers: { "Webhook-Signature": spell(mac(secret, [body])) } };
  },
  mollie({ id, note, secret, spell, body = event({ id, type: "payment-link.paid" }, note) }) {
    return { body, headers: { "X-Mollie-Signature": `sha256=${spell(mac(secret, [body]))}` } };
  },
  mercadopago({ id, note, secret, now, spell, type = "payment", signedId = id, requestId = NONCE }) {
    const signature = spell(mac(secret, [`id:${signedId};request-id:${requestId};ts:${now};`]));
    const headers = { "X-Signature": `ts=${now},v1=${signature}`, "X-Request-Id": requestId };
    return { headers, query: { "data.id": id, type }, body: event({ type, data: { id } }, note) };
  },
  adyen: ({ id, note, secret, spell }) =>
    adyenBatch(adyenItem({ pspReference: id, merchantReference: note, secret, spell })),

  aza({ id, note, url, spell, nonce = `nonce-${id}`, ...given }) {
    const { apiKey, secret } = credentialsOf("aza");
    const body = given.body ?? event({ event: "transaction.paid", object: { id } }, note);
    const message = [nonce, "POST", url, createHash("sha512").update(body).digest("hex")].join("&");
    const signature = spell(mac(secret, [message], "hex", "sha512"));
    const headers = { "Authorization-Key": apiKey, "Authorization-Nonce": nonce };
    return { url, body, headers: { ...headers, "Authorization-Signature": signature } };
  },
  falconpay({ id, note, spell, ...given }) {
    const body =
      given.body ?? event({ event: "payment.completed", orderId: id, timestamp: "2025-07-10" }, note);
    const payload = Buffer.from(given.payload ?? body).toString("base64");
    const signature = spell(mac(credentialsOf("falconpay").secret, [payload], "hex", "sha512"));
    return { body, headers: { "X-Payin-Payload": payload, "X-Payin-Signature": signature } };
  },
  d24: (given) => cashout("d24", given),
  tupay: (given) => cashout("tupay", given),
};

function cashout(name, { id, spell }) {
  const control = spell(mac(credentialsOf(name).cashoutSecret, [`Be4${id}Bo7`]).toUpperCase());
  return { body: String(new URLSearchParams({ external_id: id, cashout_id: "11954", control })) };
}

const UNSIGNED = {
  cardspro: ({ id, note }) => ({ body: event({ docid: id, status: "EXECUTED" }, note) }),
  ipay: ({ id, note }) => ({ body: event({ event: "payoutUpdated", payout_id: id }, note) }),
  kicc: ({ id, note }) => ({ body: event({ notiType: "10", pgCno: id }, note) }),
  ingo: ({ id, note }) => ({ body: event({ metadata: { id, topic: "payment.paid" } }, note) }),
};

export const hasWebhook = (name) => name in SIGNED || name in UNSIGNED;
export const isSigned = (name) => name in SIGNED;

/** `spell` may rewrite the signature. */
export function webhookOf(name, given = {}) {
  const defaults = { id: "id_1", note: "", secret: WEBHOOK_SECRET, now: NOW, url: WEBHOOK_URL };
  return (SIGNED[name] ?? UNSIGNED[name])({ ...defaults, spell: (signature) => signature, ...given });
}
