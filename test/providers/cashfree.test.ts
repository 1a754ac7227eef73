import { expect, test } from "vitest";
import { Refusal } from "../../src/providers/kit/errors.ts";
import vectors from "./public-vectors.json";
import { adapter, WEBHOOK } from "./support/played.ts";

const cashfree = adapter("cashfree");
const { credentials, call, webhook, dottedSignature } = vectors.cashfree;

test("a call has the headers that its SDK sent, and the caller's version if there is one", async () => {
  const idempotencyKey = call["x-idempotency-key"];
  expect((await cashfree.sign({ credentials, idempotencyKey })).headers).toEqual(call);
  const headers = { "x-api-version": "2023-08-01" };
  expect((await cashfree.sign({ headers })).headers).toMatchObject(headers);
});

test("the webhook that its SDK accepted is accepted, and the one with a dot that it refused is refused", async () => {
  expect(await cashfree.receive(webhook, credentials)).toMatchObject({
    signedAt: 1_751_294_199_081,
    events: [{ name: "PAYMENT_SUCCESS_WEBHOOK", data: webhook.body, id: undefined }],
  });
  const headers = { ...webhook.headers, "x-webhook-signature": dottedSignature };
  await expect(cashfree.receive({ ...webhook, headers }, credentials)).rejects.toThrow(Refusal);
});

test("text cannot move from the body to the time", async () => {
  const { headers } = WEBHOOK.cashfree(".0{}", { now: 17 });
  const moved = { body: "{}", headers: { ...headers, "x-webhook-timestamp": "17.0" } };
  await expect(cashfree.receive(moved)).rejects.toThrow("not a whole number");
});

test.each([
  [422, { type: "idempotency_error" }, "in_doubt"],
  [409, { code: "order_already_exists" }, "in_doubt"],
  [400, { code: "refund_id_already_exists" }, "in_doubt"],
  [400, { code: "order_amount_invalid" }, undefined],
])("a %i with %j is judged %s", (status, body, verdict) => {
  expect(cashfree.judge("/orders", status, body)).toBe(verdict);
});

test("a refused resend is the first result only if it is marked as replayed", () => {
  expect(cashfree.isFinal(400, {}, { "x-idempotency-replayed": "true" })).toBe(true);
  expect(cashfree.isFinal(400)).toBe(false);
});

test("only its own code says that an order or a refund is missing", () => {
  const order = cashfree.ways("/orders");
  expect(order.asks.path).toBe("/orders/R1");
  expect(order.finds(200, { order_id: "R1", cf_order_id: 7 })).toEqual([{ reference: "R1", id: "7" }]);
  expect(order.finds(404, { code: "order_not_found" })).toEqual([]);
  expect(order.finds(404, "Not Found")).toBeUndefined();

  const refund = cashfree.ways("/orders/o1/refunds", { reference: "r1" });
  expect(refund.asks.path).toBe(vectors.cashfree.refundPath);
  expect(refund.finds(404, { code: "refund_not_found" })).toEqual([]);
  expect(refund.finds(404, { code: "order_not_found" })).toBeUndefined();
  expect(cashfree.ways("/orders", { reference: "../x" }).asks).toBeUndefined();
});

const order = { order_id: "R1" };
const payment = {
  cf_payment_id: JSON.rawJSON("9007199254740993"),
  payment_amount: 510.5,
  payment_currency: "INR",
};
const dispute = (dispute_status) => ({ order_details: order, dispute: { dispute_id: "d1", dispute_status } });

test.each([
  [
    "PAYMENT_SUCCESS_WEBHOOK",
    { order, payment: { ...payment, payment_status: "SUCCESS" } },
    {
      object: "payment",
      status: "succeeded",
      id: "9007199254740993",
      reference: "R1",
      amount: "510.50",
      currency: "INR",
    },
  ],
  [
    "PAYMENT_SUCCESS_WEBHOOK",
    { order, payment: { payment_status: "PENDING" } },
    { object: "payment", status: "pending", reference: "R1" },
  ],
  [
    "REFUND_STATUS_WEBHOOK",
    {
      refund: {
        cf_refund_id: 7,
        refund_id: "r1",
        refund_status: "ONHOLD",
        refund_amount: 5,
        refund_currency: "INR",
      },
    },
    { object: "refund", status: "pending", id: "7", reference: "r1", amount: "5.00", currency: "INR" },
  ],
  [
    "DISPUTE_CLOSED",
    dispute("CHARGEBACK_MERCHANT_WON"),
    { object: "dispute", status: "succeeded", id: "d1", reference: "R1" },
  ],
  [
    "DISPUTE_CLOSED",
    dispute("DISPUTE_INSUFFICIENT_EVIDENCE"),
    { object: "dispute", status: "failed", id: "d1", reference: "R1" },
  ],
  [
    "DISPUTE_CREATED",
    dispute("DISPUTE_CREATED"),
    { object: "dispute", status: "pending", id: "d1", reference: "R1" },
  ],
  [
    "SUBSCRIPTION_STATUS_CHANGED",
    {
      subscription_details: { cf_subscription_id: "7", subscription_id: "s1", subscription_status: "ACTIVE" },
    },
    { object: "subscription", status: "succeeded", id: "7", reference: "s1" },
  ],
  ["PAYMENT_CHARGES_WEBHOOK", { order, payment: { payment_status: "SUCCESS" } }, undefined],
])("%s is summarised by its object's status", (name, data, summary) => {
  expect(cashfree.summary(name, { data })).toEqual(summary);
});
