/** Card acquirers, which sign their events with an HMAC. */
import { Buffer } from "node:buffer";
import { mac, nameAndStatus, type Sample, seconds, signed } from "./sample.ts";

export const stripe: Sample = {
  words: {
    payment: {
      pending: "payment_intent.processing processing",
      authorized: "payment_intent.amount_capturable_updated requires_capture",
      succeeded: "payment_intent.succeeded succeeded",
      failed: "payment_intent.payment_failed requires_payment_method",
      canceled: "payment_intent.canceled canceled",
    },
    refund: {
      pending: "refund.created pending",
      succeeded: "refund.updated succeeded",
      failed: "refund.failed failed",
      canceled: "refund.updated canceled",
    },
    payout: {
      pending: "payout.created pending",
      succeeded: "payout.paid paid",
      failed: "payout.failed failed",
      canceled: "payout.canceled canceled",
    },
    dispute: {
      pending: "charge.dispute.created needs_response",
      succeeded: "charge.dispute.closed won",
      failed: "charge.dispute.closed lost",
    },
    subscription: {
      pending: "customer.subscription.created incomplete",
      succeeded: "customer.subscription.updated active",
      failed: "customer.subscription.updated unpaid",
      canceled: "customer.subscription.deleted canceled",
    },
  },
  make({ object, word, id, reference, now, credential }) {
    const [type, status] = nameAndStatus(word);
    const prefix = { payment: "pi", refund: "re", payout: "po", dispute: "dp", subscription: "sub" }[object];
    const created = seconds(now);
    const entity = {
      id: `${prefix}_${id}`,
      object: object === "payment" ? "payment_intent" : object,
      status,
      created,
      ...(object !== "subscription" && { amount: 1000 }),
      ...(object === "payment" && { amount_received: status === "succeeded" ? 1000 : 0 }),
      currency: "eur",
      metadata: { order_id: reference },
    };
    const event = { id: `evt_${id}`, object: "event", type, created, data: { object: entity } };
    return signed(event, (body) => ({
      "Stripe-Signature": `t=${created},v1=${mac(credential("webhookSecret"), `${created}.${body}`, "hex")}`,
    }));
  },
};

export const adyen: Sample = {
  words: {
    payment: {
      authorized: "AUTHORISATION true",
      succeeded: "CAPTURE true",
      failed: "AUTHORISATION false",
      canceled: "CANCELLATION true",
    },
    refund: { succeeded: "REFUND true", failed: "REFUND_FAILED true", reversed: "REFUNDED_REVERSED true" },
    dispute: {
      pending: "NOTIFICATION_OF_CHARGEBACK true",
      succeeded: "PREARBITRATION_WON true",
      failed: "SECOND_CHARGEBACK true",
    },
  },
  make({ word, id, reference, now, credential }) {
    const [eventCode, success] = nameAndStatus(word);
    const message = [id, "", "Sample", reference, 1000, "EUR", eventCode, success].join(":");
    const item = {
      pspReference: id,
      merchantAccountCode: "Sample",
      merchantReference: reference,
      amount: { value: 1000, currency: "EUR" },
      eventCode,
      success,
      eventDate: now,
      additionalData: {
        hmacSignature: mac(Buffer.from(credential("webhookSecret"), "hex"), message, "base64"),
      },
    };
    return {
      body: JSON.stringify({ live: "false", notificationItems: [{ NotificationRequestItem: item }] }),
    };
  },
};

export const checkout: Sample = {
  words: {
    payment: {
      pending: "payment_pending",
      authorized: "payment_approved",
      succeeded: "payment_captured",
      failed: "payment_declined",
      canceled: "payment_voided",
    },
    refund: {
      pending: "payment_refund_pending",
      succeeded: "payment_refunded",
      failed: "payment_refund_declined",
    },
    payout: { succeeded: "payment_paid", failed: "payment_declined", reversed: "payment_returned" },
    dispute: { pending: "dispute_received", succeeded: "dispute_won", failed: "dispute_lost" },
  },
  make({ object, word, id, reference, now, credential }) {
    const data = {
      ...(object === "dispute"
        ? { id: `dsp_${id}`, payment_reference: reference }
        : { id: `pay_${id}`, action_id: `act_${id}`, reference }),
      ...(object === "payout" && { destination: { type: "card" } }),
      amount: 1000,
      currency: "EUR",
    };
    return signed({ id: `evt_${id}`, type: word, created_on: now, data }, (body) => ({
      "Cko-Signature": mac(credential("webhookSecret"), body, "hex"),
    }));
  },
};

export const square: Sample = {
  words: {
    payment: {
      pending: "PENDING",
      authorized: "APPROVED",
      succeeded: "COMPLETED",
      failed: "FAILED",
      canceled: "CANCELED",
    },
    refund: { pending: "PENDING", succeeded: "COMPLETED", failed: "FAILED" },
    subscription: { pending: "PENDING", succeeded: "ACTIVE", canceled: "CANCELED" },
  },
  make({ object, word, id, reference, now, url, credential }) {
    const entity = {
      id,
      status: word,
      ...(object === "payment" && { reference_id: reference }),
      ...(object !== "subscription" && { amount_money: { amount: 1000, currency: "USD" } }),
    };
    const data = { type: object, id, object: { [object]: entity } };
    return signed({ event_id: id, type: `${object}.updated`, created_at: now, data }, (body) => ({
      "X-Square-HmacSha256-Signature": mac(credential("webhookSecret"), url + body, "base64"),
    }));
  },
};

export const worldline: Sample = {
  words: {
    payment: {
      pending: "payment.created",
      authorized: "payment.pending_capture",
      succeeded: "payment.captured",
      failed: "payment.rejected",
      canceled: "payment.cancelled",
    },
    refund: { pending: "refund.refund_requested", succeeded: "payment.refunded" },
  },
  make({ object, word, id, reference, now, credential }) {
    const output = {
      amountOfMoney: { amount: 1000, currencyCode: "EUR" },
      references: { merchantReference: reference },
    };
    const event = { id, type: word, created: now, [object]: { id: `${id}_0`, [`${object}Output`]: output } };
    return signed(event, (body) => ({
      "X-GCS-KeyId": credential("webhookKeyId"),
      "X-GCS-Signature": mac(credential("webhookSecret"), body, "base64"),
    }));
  },
};
