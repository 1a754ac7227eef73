import { Checkout } from "checkout-sdk-node";
import { expect, onTestFinished, test } from "vitest";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { NONCE } from "./support/adapters.ts";
import { adapter } from "./support/played.ts";

const checkout = adapter("checkout");

test.each([
  ["a current key", checkout.credentials.secretKey],
  ["an old key", `sk_test_${NONCE}`],
])("%s, the idempotency key and the look-up go where its SDK puts them", async (_, secretKey) => {
  const server = await serve(() => json(200, { id: "pay_1" }));
  onTestFinished(() => server.close());
  const sdk = new Checkout(secretKey, { host: server.baseUrl });
  await sdk.payments.capture("pay_1", {}, NONCE);
  await sdk.payments.getPaymentList({ reference: "R1" });

  const [capture, list] = server.received;
  const { headers } = await checkout.sign({ credentials: { secretKey }, idempotencyKey: NONCE });
  expect(capture.headers).toMatchObject(Object.fromEntries(new Headers(headers)));
  expect(checkout.ways("/payments").asks.path).toBe(list.url);
});

test("a 429 is in doubt only where it may answer a repeat", () => {
  expect(checkout.judge("/payments", 429)).toBe("in_doubt");
  expect(checkout.judge("/customers", 429)).toBeUndefined();
});

test("a payment is found by its reference, and its absence proves nothing", () => {
  const { finds, lookup, resend } = checkout.ways("/payments");
  const data = [{ id: "pay_1", reference: "R1", requested_on: "2026-01-01T00:00:00Z" }];
  expect(finds(200, { total_count: 1, data })).toEqual([
    { id: "pay_1", reference: "R1", createdAt: Date.UTC(2026, 0) },
  ]);
  expect(finds(500, { data })).toBeUndefined();
  expect(lookup.provesAbsence).toBeUndefined();
  expect(resend).toEqual({ afterSeconds: 30 });
});

test("a refund is not settled by the capture that shares its reference, nor by another payment's refund", () => {
  const { asks, finds, hears } = checkout.ways("/payments/pay_1/refunds");
  const actions = ["Capture", "Refund"].map((type) => ({ id: `act_${type}`, type, reference: "R1" }));
  expect(asks.path).toBe("/payments/pay_1/actions");
  expect(finds(200, [...actions, { id: "act_0", type: "Refund", reference: "R0" }])).toEqual([
    { id: "act_Refund", reference: "R1" },
  ]);

  const data = { id: "pay_1", action_id: "act_1", reference: "R1" };
  expect(hears("payment_refunded", { data })).toEqual({ id: "act_1", reference: "R1" });
  expect(hears("payment_captured", { data })).toBeUndefined();
  expect(hears("payment_refunded", { data: { ...data, id: "pay_2" } })).toBeUndefined();
});

const destination = { type: "card" };
test.each([
  [
    "payment_approved",
    {},
    { object: "payment", status: "authorized", id: "id_1", reference: "R1", amount: "510.50" },
  ],
  ["payment_captured", { currency: "CLP", amount: 51000 }, { status: "succeeded", amount: "510" }],
  ["payment_captured", { currency: "JPY" }, { amount: "51050" }],
  ["payment_captured", { currency: "KWD" }, { amount: "51.050" }],
  ["payment_refunded", {}, { object: "refund", status: "succeeded", id: "act_1" }],
  ["payment_declined", { destination: null }, { object: "payment", status: "failed" }],
  ["payment_declined", { destination }, { object: "payout", status: "failed" }],
  ["payment_paid", { destination }, { object: "payout", status: "succeeded" }],
  ["payment_returned", {}, { object: "payment", status: "reversed" }],
  ["dispute_won", {}, { object: "dispute", status: "succeeded", reference: "R0" }],
])("%s with %j is summarised", (name, more, summary) => {
  const data = {
    id: "id_1",
    action_id: "act_1",
    reference: "R1",
    payment_reference: "R0",
    amount: 51050,
    currency: "EUR",
  };
  expect(checkout.summary(name, { data: { ...data, ...more } })).toMatchObject(summary);
});

test("an event that is not listed has no summary", () => {
  expect(checkout.summary("card_verified", { data: { id: "pay_1" } })).toBeUndefined();
});
