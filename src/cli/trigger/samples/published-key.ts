/** Providers whose webhooks name the URL of a public key, and whose events the gateway then asks about. */
import { Buffer } from "node:buffer";
import { sign } from "node:crypto";
import { crc32 } from "../../../crypto/crc32.ts";
import { toBytes } from "../../../encoding/bytes.ts";
import { certificate, standInKeys } from "./keys.ts";
import { rsa } from "./public-key.ts";
import { PRIVATELY_SIGNED, type Sample, signed } from "./sample.ts";

export const paypal: Sample = {
  needsStandIn: PRIVATELY_SIGNED,
  words: {
    payment: {
      pending: "PAYMENT.CAPTURE.PENDING",
      authorized: "PAYMENT.AUTHORIZATION.CREATED",
      succeeded: "PAYMENT.CAPTURE.COMPLETED",
      failed: "PAYMENT.CAPTURE.DECLINED",
      canceled: "PAYMENT.AUTHORIZATION.VOIDED",
    },
    refund: { succeeded: "PAYMENT.CAPTURE.REFUNDED" },
    subscription: {
      pending: "BILLING.SUBSCRIPTION.CREATED",
      succeeded: "BILLING.SUBSCRIPTION.ACTIVATED",
      canceled: "BILLING.SUBSCRIPTION.CANCELLED",
    },
  },
  make({ object, word, id, reference, now, keyUrl, credential }) {
    const amount = { value: "10.00", currency_code: "EUR" };
    const resource =
      object === "subscription" ? { id, custom_id: reference } : { id, invoice_id: reference, amount };
    const event = { id: `WH-${id}`, event_type: word, create_time: now, resource };
    const url = `${keyUrl}CERT-stand-in`;
    const commonName = "messageverificationcerts.paypal.com";
    return {
      ...signed(event, (body) => ({
        "PayPal-Auth-Algo": "SHA256withRSA",
        "PayPal-Cert-Url": url,
        "PayPal-Transmission-Id": id,
        "PayPal-Transmission-Time": now.toJSON(),
        "PayPal-Transmission-Sig": rsa(
          [id, now.toJSON(), credential("webhookId"), crc32(toBytes(body))].join("|"),
        ),
      })),
      published: { url, body: certificate(standInKeys(), { commonName }) },
      lookedUp: event,
    };
  },
};

export const truelayer: Sample = {
  needsStandIn: PRIVATELY_SIGNED,
  words: {
    payment: {
      authorized: "payment_authorized",
      succeeded: "payment_executed",
      failed: "payment_failed",
      reversed: "payment_reversed",
    },
    refund: { succeeded: "refund_executed", failed: "refund_failed" },
    payout: { succeeded: "payout_executed", failed: "payout_failed" },
  },
  make({ object, word, id, reference, now, url, keyUrl }) {
    const { privateKey, publicKey } = standInKeys("P-521");
    const encode = (text: string) => Buffer.from(text).toString("base64url");
    const timeHeader = "X-Tl-Webhook-Timestamp";
    const head = encode(
      JSON.stringify({ alg: "ES512", kid: "stand-in", jku: keyUrl, tl_version: "2", tl_headers: timeHeader }),
    );
    const ids = { ...(object === "refund" && { payment_id: id }), [`${object}_id`]: id };
    const webhook = signed(
      { type: word, event_id: id, ...ids, metadata: { order_id: reference } },
      (body) => {
        const payload = encode(`POST ${new URL(url).pathname}\n${timeHeader}: ${now.toJSON()}\n${body}`);
        const signature = sign("sha512", Buffer.from(`${head}.${payload}`), {
          key: privateKey,
          dsaEncoding: "ieee-p1363",
        });
        return { [timeHeader]: now.toJSON(), "Tl-Signature": `${head}..${signature.toString("base64url")}` };
      },
    );
    const keys = [{ ...publicKey.export({ format: "jwk" }), kid: "stand-in" }];
    return { ...webhook, published: { url: keyUrl, body: JSON.stringify({ keys }) }, lookedUp: { id } };
  },
};
