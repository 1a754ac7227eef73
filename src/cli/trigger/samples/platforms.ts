/** Billing and payment platforms, which sign their events with an HMAC. */
import { mac, nameAndStatus, type Sample, seconds, signed } from "./sample.ts";

export const airwallex: Sample = {
  words: {
    payment: {
      pending: "payment_intent.created",
      authorized: "payment_intent.requires_capture",
      succeeded: "payment_intent.succeeded",
      failed: "payment_attempt.authorization_failed",
      canceled: "payment_intent.cancelled",
    },
    refund: { pending: "refund.received", succeeded: "refund.settled", failed: "refund.failed" },
    payout: {
      pending: "payout.transfer.processing",
      succeeded: "payout.transfer.paid",
      failed: "payout.transfer.failed",
      canceled: "payout.transfer.cancelled",
    },
  },
  make({ object, word, id, reference, now, credential }) {
    const names =
      object === "refund"
        ? { id: `rfd_${id}`, request_id: reference }
        : { id: `int_${id}`, payment_intent_id: `int_${id}`, merchant_order_id: reference };
    const data =
      object === "payout"
        ? { id, request_id: reference, transfer_amount: 10, transfer_currency: "EUR" }
        : { object: { ...names, amount: 10, currency: "EUR" } };
    return signed({ id: `evt_${id}`, name: word, created_at: now, data }, (body) => ({
      "x-timestamp": String(now.getTime()),
      "x-signature": mac(credential("webhookSecret"), now.getTime() + body, "hex"),
    }));
  },
};

export const cashfree: Sample = {
  words: {
    payment: {
      succeeded: "PAYMENT_SUCCESS_WEBHOOK SUCCESS",
      failed: "PAYMENT_FAILED_WEBHOOK FAILED",
      canceled: "PAYMENT_USER_DROPPED_WEBHOOK USER_DROPPED",
    },
    refund: { succeeded: "REFUND_STATUS_WEBHOOK SUCCESS", canceled: "REFUND_STATUS_WEBHOOK CANCELLED" },
  },
  make({ object, word, id, reference, now, credential }) {
    const [type, status] = nameAndStatus(word);
    const entity = {
      [`cf_${object}_id`]: id,
      [`${object}_status`]: status,
      [`${object}_amount`]: 10,
      [`${object}_currency`]: "INR",
    };
    const data =
      object === "refund"
        ? { refund: { ...entity, refund_id: reference } }
        : { order: { order_id: reference }, payment: entity };
    return signed({ type, event_time: now, data }, (body) => ({
      "x-webhook-timestamp": String(now.getTime()),
      "x-webhook-signature": mac(credential("secret"), now.getTime() + body, "base64"),
    }));
  },
};

export const gocardless: Sample = {
  words: {
    payment: {
      pending: "created",
      succeeded: "confirmed",
      failed: "failed",
      canceled: "cancelled",
      reversed: "charged_back",
    },
    refund: { pending: "created", succeeded: "paid", failed: "failed", reversed: "funds_returned" },
    payout: { succeeded: "paid" },
    subscription: { pending: "paused", succeeded: "created", canceled: "cancelled" },
  },
  make({ object, word, id, reference, now, credential }) {
    const event = {
      id: `EV${id}`,
      created_at: now,
      resource_type: `${object}s`,
      action: word,
      links: { [object]: id },
      resource_metadata: { order_id: reference },
    };
    return signed({ events: [event] }, (body) => ({
      "Webhook-Signature": mac(credential("webhookSecret"), body, "hex"),
    }));
  },
};

export const mollie: Sample = {
  words: {
    payment: {
      pending: "pending",
      authorized: "authorized",
      succeeded: "paid",
      failed: "failed",
      canceled: "canceled",
    },
    refund: { pending: "pending", succeeded: "refunded", failed: "failed", canceled: "canceled" },
  },
  make({ object, word, id, reference, now, credential }) {
    const entity = {
      resource: object,
      id: `${object === "payment" ? "tr" : "re"}_${id}`,
      status: word,
      amount: { value: "10.00", currency: "EUR" },
      metadata: { order_id: reference },
    };
    const event = { resource: "event", id: `event_${id}`, type: `${object}.${word}`, createdAt: now };
    return signed({ ...event, entityId: entity.id, _embedded: { entity } }, (body) => ({
      "X-Mollie-Signature": `sha256=${mac(credential("webhookSecret"), body, "hex")}`,
    }));
  },
};

export const paddle: Sample = {
  words: {
    payment: {
      pending: "transaction.ready ready",
      succeeded: "transaction.completed completed",
      failed: "transaction.payment_failed ready",
      canceled: "transaction.canceled canceled",
    },
    refund: {
      pending: "adjustment.created pending_approval",
      succeeded: "adjustment.updated approved",
      failed: "adjustment.updated rejected",
    },
    subscription: {
      pending: "subscription.paused paused",
      succeeded: "subscription.activated active",
      canceled: "subscription.canceled canceled",
    },
  },
  make({ object, word, id, reference, now, credential }) {
    const [type, status] = nameAndStatus(word);
    const data = {
      id,
      status,
      currency_code: "EUR",
      ...(object === "refund"
        ? { action: "refund", totals: { total: "1000" } }
        : { custom_data: { order_id: reference } }),
      ...(object === "payment" && { details: { totals: { grand_total: "1000" } } }),
    };
    const time = seconds(now);
    return signed({ event_id: `evt_${id}`, event_type: type, occurred_at: now, data }, (body) => ({
      "Paddle-Signature": `ts=${time};h1=${mac(credential("webhookSecret"), `${time}:${body}`, "hex")}`,
    }));
  },
};

export const razorpay: Sample = {
  words: {
    payment: {
      authorized: "payment.authorized authorized",
      succeeded: "order.paid captured",
      failed: "payment.failed failed",
    },
    refund: {
      pending: "refund.created pending",
      succeeded: "refund.processed processed",
      failed: "refund.failed failed",
    },
    payout: {
      pending: "payout.queued queued",
      succeeded: "payout.processed processed",
      failed: "payout.failed failed",
      canceled: "payout.rejected rejected",
      reversed: "payout.reversed reversed",
    },
  },
  make({ object, word, id, reference, now, credential }) {
    const [event, status] = nameAndStatus(word);
    const entity = {
      id,
      entity: object,
      status,
      amount: 1000,
      currency: "INR",
      ...(object === "refund" && { receipt: reference }),
      ...(object === "payout" && { reference_id: reference }),
    };
    const order = event === "order.paid" && { order: { entity: { id: `order_${id}`, receipt: reference } } };
    const payload = { [object]: { entity }, ...order };
    return signed({ entity: "event", event, payload, created_at: seconds(now) }, (body) => ({
      "X-Razorpay-Signature": mac(credential("webhookSecret"), body, "hex"),
    }));
  },
};
