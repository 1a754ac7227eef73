import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { providers } from "../../src/providers/index.ts";
import { readJson } from "../../src/providers/kit/messages.ts";
import { summarise } from "../../src/providers/kit/summarise.ts";

/** A number that keeps its digits in JSON. */
const exact = (digits) => JSON.rawJSON(digits);
const BIG = "9007199254740993";

function summaryOf(provider, name, data, rest = {}) {
  return summarise(providers[provider], { name, data: readJson(JSON.stringify(data)), ...rest });
}

const stripe = (name, object) => summaryOf("stripe", name, { data: { object } });
const adyen = (eventCode, item) => summaryOf("adyen", eventCode, { eventCode, success: "true", ...item });
const razorpay = (name, payload) =>
  summaryOf("razorpay", name, {
    payload: Object.fromEntries(Object.entries(payload).map(([kind, entity]) => [kind, { entity }])),
  });
const square = (name, object) => summaryOf("square", name, { data: { object } });
const paddle = (name, data) => summaryOf("paddle", name, { data });
const LOOKED_UP = { lookup: { path: "/v2/payments/tr_1" } };

describe("a whole summary", () => {
  const paid = { object: "payment", status: "succeeded", reference: "order-7" };
  const paidOut = { ...paid, object: "payout" };

  test.each([
    [
      "Stripe, which counts what was received",
      stripe("payment_intent.succeeded", {
        id: "pi_1",
        status: "succeeded",
        amount: 60000,
        amount_received: 51050,
        currency: "eur",
        metadata: { order_id: "order-7" },
      }),
      { ...paid, id: "pi_1", amount: "510.50", currency: "EUR" },
    ],
    [
      "Adyen, whose capture is about the payment",
      adyen("CAPTURE", {
        pspReference: "capture",
        originalReference: "payment",
        merchantReference: "order-7",
        amount: { value: 51050, currency: "EUR" },
      }),
      { ...paid, id: "payment", amount: "510.50", currency: "EUR" },
    ],
    [
      "Adyen, whose refund has its own id",
      adyen("REFUND", { pspReference: "refund", originalReference: "payment", merchantReference: "order-7" }),
      { ...paid, object: "refund", id: "refund" },
    ],
    [
      "AZA",
      summaryOf("aza", "transaction.paid_out", {
        object: {
          id: "t1",
          external_id: "order-7",
          state: "paid",
          input_amount: 510.5,
          input_currency: "USD",
          payin_methods: [],
        },
      }),
      { ...paidOut, id: "t1", amount: "510.50", currency: "USD" },
    ],
    [
      "a D24 deposit",
      summaryOf("d24", "deposit.updated", {
        deposit_id: exact(BIG),
        invoice_id: "order-7",
        status: "COMPLETED",
        local_amount: 15000,
        currency: "CLP",
      }),
      { ...paid, id: BIG, amount: "15000", currency: "CLP" },
    ],
    [
      "a Tupay refund, whose id is in the look-up",
      summaryOf(
        "tupay",
        "refund.updated",
        { merchant_invoice_id: "order-7", status: "COMPLETED", amount: exact("5.10") },
        { lookup: { path: `/v3/refunds/${BIG}` } },
      ),
      { ...paid, object: "refund", id: BIG, amount: "5.10" },
    ],
    [
      "a D24 cashout, whose reference is in the look-up",
      summaryOf(
        "d24",
        "cashout.updated",
        { cashout_status: 1 },
        { lookup: { path: "/v3/cashout/status", body: '{"external_id":"order-7"}' } },
      ),
      paidOut,
    ],
    [
      "FalconPay",
      summaryOf("falconpay", "payment.completed", {
        orderId: exact(BIG),
        merchantRecognitionId: "order-7",
        amount: exact("9007199254740993.01"),
        currency: "INR",
      }),
      { ...paid, id: BIG, amount: "9007199254740993.01", currency: "INR" },
    ],
    [
      "GoCardless, which gives no amount",
      summaryOf("gocardless", "payments.confirmed", {
        id: "EV1",
        links: { payment: "PM1", payout: "PO1" },
        resource_metadata: { order_id: "order-7" },
      }),
      { ...paid, id: "PM1" },
    ],
    [
      "Ingo, whose metadata.id is the event's",
      summaryOf("ingo", "transaction.recipient.check.paid", {
        metadata: { id: "event" },
        data: { ancillary: { participant_unique_id1: "order-7" }, event: { check_amount: "510.50" } },
      }),
      { ...paidOut, amount: "510.50" },
    ],
    [
      "Ipay",
      summaryOf("ipay", "payoutUpdated", {
        payout_id: "p1",
        reference: "order-7",
        status: "successful",
        amount: 51050,
        currency: "USD",
      }),
      { ...paidOut, id: "p1", amount: "510.50", currency: "USD" },
    ],
    [
      "a KICC payment",
      summaryOf("kicc", "10", { pgCno: "c1", shopOrderNo: "order-7", amount: 5 }),
      { ...paid, id: "c1" },
    ],
    [
      "a KICC refund, whose own id is unknown",
      summaryOf("kicc", "20", { pgCno: "c1", shopOrderNo: "order-7" }),
      { ...paid, object: "refund" },
    ],
    [
      "a Mercado Pago payment",
      summaryOf("mercadopago", "payment.updated", {
        id: exact(BIG),
        external_reference: "order-7",
        status: "approved",
        transaction_amount: 510.5,
        currency_id: "BRL",
      }),
      { ...paid, id: BIG, amount: "510.50", currency: "BRL" },
    ],
    [
      "a Mercado Pago order that awaits capture",
      summaryOf("mercadopago", "order.updated", {
        id: "ORD1",
        status: "action_required",
        status_detail: "waiting_capture",
        total_amount: "200.00",
        currency: "MXN",
      }),
      { object: "payment", status: "authorized", id: "ORD1", amount: "200.00", currency: "MXN" },
    ],
    [
      "a Mercado Pago chargeback, whose statuses are unconfirmed",
      summaryOf("mercadopago", "chargeback.updated", {
        id: 5,
        status: "approved",
        amount: 9,
        currency_id: "ARS",
      }),
      { object: "dispute", id: "5", amount: "9.00", currency: "ARS" },
    ],
    [
      "a Mollie look-up",
      summaryOf(
        "mollie",
        "payment.updated",
        {
          id: "tr_1",
          status: "paid",
          metadata: { order_id: "order-7" },
          amount: { value: "510.50", currency: "EUR" },
        },
        LOOKED_UP,
      ),
      { ...paid, id: "tr_1", amount: "510.50", currency: "EUR" },
    ],
    [
      "a signed Mollie event",
      summaryOf("mollie", "chargeback.received", {
        id: "event_1",
        _embedded: { entity: { id: "chb_1", amount: { value: "5.00", currency: "EUR" } } },
      }),
      { object: "dispute", status: "failed", id: "chb_1", amount: "5.00", currency: "EUR" },
    ],
    [
      "a simple Mollie event",
      summaryOf("mollie", "payout.completed", { id: "event_1", entityId: "payout_1" }),
      { object: "payout", status: "succeeded", id: "payout_1" },
    ],
    [
      "Paddle",
      paddle("transaction.completed", {
        id: "txn_1",
        status: "completed",
        custom_data: { order_id: "order-7" },
        currency_code: "USD",
        details: { totals: { total: "60000", grand_total: "51050" } },
      }),
      { ...paid, id: "txn_1", amount: "510.50", currency: "USD" },
    ],
    [
      "Razorpay's order.paid, which alone has the receipt",
      razorpay("order.paid", {
        payment: { id: "pay_1", order_id: "order_R", status: "captured", amount: 51050, currency: "INR" },
        order: { id: "order_R", receipt: "order-7", status: "paid" },
      }),
      { ...paid, id: "pay_1", amount: "510.50", currency: "INR" },
    ],
    [
      "a Razorpay refund, and not the payment beside it",
      razorpay("refund.created", {
        payment: { id: "pay_1", status: "captured", amount: 51050, currency: "INR" },
        refund: { id: "rfnd_1", receipt: "order-7", status: "pending", amount: 100, currency: "INR" },
      }),
      { ...paid, object: "refund", status: "pending", id: "rfnd_1", amount: "1.00", currency: "INR" },
    ],
    [
      "Square, without the tip",
      square("payment.updated", {
        payment: {
          id: "p1",
          reference_id: "order-7",
          status: "COMPLETED",
          amount_money: { amount: 51050, currency: "USD" },
          total_money: { amount: 60000, currency: "USD" },
        },
      }),
      { ...paid, id: "p1", amount: "510.50", currency: "USD" },
    ],
    [
      "a Square payout that is negative",
      square("payout.sent", {
        payout: { id: "po", status: "SENT", amount_money: { amount: -5, currency: "USD" } },
      }),
      { object: "payout", status: "pending", id: "po", amount: "-0.05", currency: "USD" },
    ],
  ])("of %s", (_, summary, expected) => {
    expect(summary).toEqual(expected);
  });
});

describe("minor units", () => {
  const AMOUNT_IN = {
    stripe: (amount, currency) =>
      stripe("refund.created", { status: "pending", amount, currency: currency.toLowerCase() }),
    adyen: (value, currency) => adyen("AUTHORISATION", { amount: { value, currency } }),
    razorpay: (amount, currency) =>
      razorpay("payment.captured", { payment: { status: "captured", amount, currency } }),
    square: (amount, currency) =>
      square("refund.updated", { refund: { status: "PENDING", amount_money: { amount, currency } } }),
    paddle: (amount, currency_code) =>
      paddle("payout.paid", { status: "paid", amount: JSON.stringify(amount), currency_code }),
    ipay: (amount, currency) => summaryOf("ipay", "payoutCreated", { status: "pending", amount, currency }),
  };

  test.each(Object.keys(AMOUNT_IN).filter((name) => name !== "ipay"))("%s follows ISO 4217", (name) => {
    const amounts = ["JPY", "EUR", "KWD"].map((currency) => AMOUNT_IN[name](12340, currency).amount);
    expect(amounts).toEqual(["12340", "123.40", "12.340"]);
    expect(AMOUNT_IN[name](exact(BIG), "USD").amount).toBe("90071992547409.93");
  });

  test.each([
    ["stripe", "ISK", "123"],
    ["stripe", "UGX", "123"],
    ["stripe", "MGA", "12300.00"],
    ["stripe", "HUF", "123.00"],
    ["stripe", "CLP", "12300"],
    ["adyen", "CLP", "123"],
    ["adyen", "ISK", "123"],
    ["adyen", "CVE", "12300.00"],
    ["adyen", "IDR", "12300.00"],
    ["adyen", "UGX", "12300"],
    ["square", "IDR", "123.00"],
  ])("at %s, 12300 of %s is %s", (name, currency, amount) => {
    expect(AMOUNT_IN[name](12300, currency)).toMatchObject({ amount, currency });
  });

  test("are left out at Ipay for a currency that has no cents", () => {
    expect(AMOUNT_IN.ipay(12300, "KES").amount).toBe("123.00");
    for (const currency of ["UGX", "KWD"])
      expect(AMOUNT_IN.ipay(12300, currency)).not.toHaveProperty("amount");
  });

  test.each([12.5, "ten", null, { value: 1 }])("are left out where the amount is %o", (amount) => {
    expect(AMOUNT_IN.stripe(amount, "EUR")).toEqual({ object: "refund", status: "pending", currency: "EUR" });
  });
});

test.each([
  ["payment failed", stripe("payment_intent.payment_failed", { status: "requires_payment_method" })],
  ["payment pending", stripe("payment_intent.created", { status: "requires_payment_method" })],
  ["payment authorized", stripe("payment_intent.amount_capturable_updated", { status: "requires_capture" })],
  ["refund failed", stripe("charge.refund.updated", { status: "failed" })],
  ["dispute pending", stripe("charge.dispute.created", { status: "needs_response" })],
  ["dispute succeeded", stripe("charge.dispute.closed", { status: "won" })],
  ["subscription failed", stripe("customer.subscription.updated", { status: "unpaid" })],
  ["payment authorized", adyen("AUTHORISATION")],
  ["payment failed", adyen("CAPTURE", { success: "false" })],
  ["refund failed", adyen("REFUND", { success: false })],
  ["refund reversed", adyen("REFUNDED_REVERSED")],
  ["dispute pending", adyen("CHARGEBACK")],
  ["payout canceled", summaryOf("aza", "transaction.refunded", { object: { state: "refunded" } })],
  ["payment pending", summaryOf("d24", "deposit.updated", { status: "EARLY_RELEASED" })],
  ["payout pending", summaryOf("tupay", "cashout.updated", { cashout_status: 4 })],
  ["payment reversed", summaryOf("falconpay", "payment.refunded", {})],
  ["payment reversed", summaryOf("gocardless", "payments.charged_back", {})],
  ["subscription succeeded", summaryOf("gocardless", "subscriptions.created", {})],
  ["payout failed", summaryOf("ingo", "transaction.recipient.ofac.status.failure", {})],
  ["payment reversed", summaryOf("kicc", "31", {})],
  ["subscription succeeded", summaryOf("mercadopago", "preapproval.updated", { status: "authorized" })],
  ["payment canceled", summaryOf("mollie", "payment.updated", { status: "expired" }, LOOKED_UP)],
  ["payment failed", paddle("transaction.payment_failed", { status: "ready" })],
  ["refund pending", paddle("adjustment.created", { action: "refund", status: "pending_approval" })],
  ["dispute failed", paddle("adjustment.created", { action: "chargeback", status: "approved" })],
  [
    "dispute failed",
    razorpay("payment.dispute.lost", { payment: { status: "captured" }, dispute: { status: "lost" } }),
  ],
  ["payout reversed", razorpay("payout.reversed", { payout: { status: "reversed" } })],
  ["dispute pending", square("dispute.state.updated", { object: { state: "EVIDENCE_REQUIRED" } })],
  ["dispute failed", square("dispute.state.updated", { dispute: { state: "ACCEPTED" } })],
])("reads %s (case %#)", (expected, summary) => {
  expect(`${summary?.object} ${summary?.status}`).toBe(expected);
});

test.each([
  ["a Stripe charge", stripe("charge.succeeded", { status: "succeeded" })],
  ["a Stripe charge that is refunded in part", stripe("charge.refunded", { status: "succeeded" })],
  ["a Stripe session", stripe("checkout.session.completed", { status: "complete" })],
  ["a status that Stripe adds later", stripe("refund.updated", { status: "new" })],
  ["an Adyen cancellation that failed", adyen("CANCELLATION", { success: "false" })],
  [
    "Adyen's CANCEL_OR_REFUND",
    adyen("CANCEL_OR_REFUND", { additionalData: { "modification.action": "refund" } }),
  ],
  ["one leg of an AZA transaction", summaryOf("aza", "recipient.paid_out", { object: { state: "paid" } })],
  [
    "an AZA collection",
    summaryOf("aza", "transaction.paid_out", { object: { state: "paid", payin_methods: [{}] } }),
  ],
  ["a card operation", summaryOf("cardspro", "request.updated", { status: "EXECUTED" })],
  ["a D24 notification that names no object", summaryOf("d24", "unknown", { status: "COMPLETED" })],
  ["a GoCardless mandate", summaryOf("gocardless", "mandates.created", {})],
  ["a GoCardless settlement", summaryOf("gocardless", "payments.chargeback_settled", {})],
  ["an Ingo approval", summaryOf("ingo", "transaction.recipient.payment.status.approved", {})],
  ["an Ipay receiver", summaryOf("ipay", "receiverCreated", { status: "successful" })],
  ["a mediation", summaryOf("mercadopago", "payment.updated", { status: "in_mediation" })],
  [
    "a Mercado Pago body that nothing signs",
    summaryOf(
      "mercadopago",
      "payment.updated",
      { data: { id: "1" }, status: "approved" },
      { signedFields: ["data.id"] },
    ),
  ],
  ["a Mollie payment link", summaryOf("mollie", "payment-link.paid", { entityId: "pl_1" })],
  ["a Paddle credit", paddle("adjustment.created", { action: "credit", status: "approved" })],
  ["a Razorpay downtime", razorpay("payout.downtime.started", { payout: { status: "processed" } })],
  ["a Square invoice", square("invoice.payment_made", { invoice: { status: "PAID" } })],
])("gives none for %s", (_, summary) => {
  expect(summary).toBeUndefined();
});

test("no provider's summary says succeeded of an event whose name and words it has never seen", () => {
  const property = fc.property(
    fc.constantFrom(...Object.keys(providers)),
    fc.string(),
    fc.jsonValue(),
    (provider, name, data) => {
      expect(summaryOf(provider, `new.${name}`, data)?.status).not.toBe("succeeded");
    },
  );
  fc.assert(property, { seed: 3, numRuns: 500 });
});
