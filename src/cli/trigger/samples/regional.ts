/** Regional gateways and payout networks, several of which sign nothing. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { LOOKED_UP, mac, type Sample, signed } from "./sample.ts";

export const aza: Sample = {
  words: { payout: { pending: "pending", succeeded: "paid", canceled: "canceled" } },
  make({ word, id, reference, url, credential }) {
    const object = { id, external_id: reference, state: word, input_amount: 10, input_currency: "EUR" };
    return signed({ event: `transaction.${word}`, object }, (body) => {
      const message = [id, "POST", url, createHash("sha512").update(body).digest("hex")].join("&");
      return {
        "Authorization-Key": credential("apiKey"),
        "Authorization-Nonce": id,
        "Authorization-Signature": mac(credential("secret"), message, "hex", "sha512"),
      };
    });
  },
};

export const directa: Sample = {
  needsStandIn: LOOKED_UP,
  words: {
    payment: { pending: "PENDING", succeeded: "COMPLETED", canceled: "CANCELLED" },
    refund: { pending: "PENDING", succeeded: "COMPLETED", failed: "REJECTED", canceled: "CANCELLED" },
    payout: { pending: "0", succeeded: "1", canceled: "2", failed: "3" },
  },
  make({ object, word: status, id, reference, credential }) {
    if (object === "payout") {
      const control = mac(credential("cashoutSecret"), `Be4${reference}Bo7`, "hex").toUpperCase();
      return {
        headers: { "Content-Type": "application/x-www-form-urlencoded" },
        body: String(new URLSearchParams({ external_id: reference, cashout_id: id, control })),
        lookedUpBy: JSON.stringify(reference),
        lookedUp: { cashout_status: Number(status), cashout_status_description: `Sample ${id}` },
      };
    }
    const isRefund = object === "refund";
    return {
      body: `{"${isRefund ? "refund" : "deposit"}_id":${id}}`,
      lookedUp: isRefund
        ? { merchant_invoice_id: reference, status, amount: 10 }
        : { deposit_id: Number(id), invoice_id: reference, status, local_amount: 10, currency: "BRL" },
    };
  },
};

export const falconpay: Sample = {
  words: {
    payment: {
      pending: "pending",
      succeeded: "completed",
      failed: "failed",
      canceled: "expired",
      reversed: "refunded",
    },
  },
  make({ word, id, reference, now, credential }) {
    const order = { orderId: Number(id), merchantRecognitionId: reference, amount: 10, currency: "INR" };
    return signed({ event: `payment.${word}`, ...order, timestamp: now }, (body) => {
      const payload = Buffer.from(body).toString("base64");
      return {
        "X-Payin-Payload": payload,
        "X-Payin-Signature": mac(credential("secret"), payload, "hex", "sha512"),
      };
    });
  },
};

export const ingo: Sample = {
  words: {
    payout: {
      pending: "check.issued",
      succeeded: "payment.status.success",
      failed: "payment.status.terminated",
      canceled: "check.stopped",
      reversed: "check.returned",
    },
  },
  make: ({ word, id, reference }) => ({
    body: JSON.stringify({
      metadata: { id, topic: `transaction.${word}` },
      data: { ancillary: { participant_unique_id1: reference } },
    }),
  }),
};

export const ipay: Sample = {
  words: { payout: { pending: "pending", succeeded: "successful", failed: "failed", canceled: "cancelled" } },
  make: ({ word: status, id, reference }) => ({
    body: JSON.stringify({
      event: "payoutUpdated",
      payout_id: id,
      reference,
      status,
      amount: 1000,
      currency: "EUR",
    }),
  }),
};

export const kicc: Sample = {
  words: { payment: { succeeded: "10", reversed: "31" }, refund: { succeeded: "20" } },
  make: ({ word, id, reference }) => ({
    body: JSON.stringify({ resCd: "0000", notiType: word, pgCno: id, shopOrderNo: reference }),
  }),
};

export const mercadopago: Sample = {
  needsStandIn: LOOKED_UP,
  words: {
    payment: {
      pending: "pending",
      authorized: "authorized",
      succeeded: "approved",
      failed: "rejected",
      canceled: "cancelled",
      reversed: "refunded",
    },
  },
  make({ word: status, id, reference, now, credential }) {
    const time = now.getTime();
    const signature = mac(credential("webhookSecret"), `id:${id};request-id:${id};ts:${time};`, "hex");
    const payment = { id: Number(id), status, transaction_amount: 10, currency_id: "BRL" };
    return {
      query: { "data.id": id, type: "payment" },
      headers: { "X-Request-Id": id, "X-Signature": `ts=${time},v1=${signature}` },
      body: JSON.stringify({ type: "payment", action: "payment.updated", data: { id } }),
      lookedUp: { ...payment, external_reference: reference },
    };
  },
};
