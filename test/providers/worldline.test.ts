import { createRequire } from "node:module";
import { expect, onTestFinished, test } from "vitest";
import { Refusal } from "../../src/providers/kit/errors.ts";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { NONCE } from "./support/adapters.ts";
import { adapter, WEBHOOK } from "./support/played.ts";
import { FRAGILE } from "./support/webhooks.ts";

const sdk = createRequire(import.meta.url)("onlinepayments-sdk-nodejs");
const worldline = adapter("worldline");
const { keyId, secret, webhookSecret } = worldline.credentials;

test("a POST with a key, a GET with a query and a DELETE are signed exactly as by its SDK", async () => {
  const server = await serve(() => json(200, {}));
  onTestFinished(() => server.close());
  const { hostname: host, port } = new URL(server.baseUrl);
  const client = sdk.init({
    host,
    port,
    scheme: "http",
    apiKeyId: keyId,
    secretApiKey: secret,
    integrator: "Tests",
  });
  const extraHeaders = [{ key: "X-GCS-ClientMetaInfo", value: "shop" }];
  await client.payments.createPayment("m1", {}, { idempotence: { key: NONCE }, extraHeaders });
  await client.products.getPaymentProducts("m1", { countryCode: "NL", currencyCode: "EUR" });
  await client.tokens.deleteToken("m1", "t1");

  expect(server.received.map(({ method }) => method)).toEqual(["POST", "GET", "DELETE"]);
  for (const { method, url, headers } of server.received) {
    const { "x-gcs-idempotence-key": idempotencyKey, ...forwarded } = headers;
    const signed = await worldline.sign({
      method,
      path: url,
      headers: forwarded,
      idempotencyKey,
      now: Date.parse(headers.date),
    });
    expect(signed.headers).toMatchObject({ Authorization: headers.authorization, Date: headers.date });
  }
});

test("the path and query are signed decoded, and refused where they cannot be", async () => {
  const { message } = await worldline.sign({ method: "GET", path: "/v2/m%201/x?q=caf%C3%A9" });
  expect(message.join("")).toMatch(/^GET\n\n.* GMT\n\/v2\/m 1\/x\?q=café\n$/);
  await expect(worldline.sign({ path: "/v2/m1/x?q=%E9" })).rejects.toThrow(Refusal);
});

test("a webhook gets the verdict that its SDK gives", async () => {
  const helper = sdk.webhooks.init({
    getSecretKey: async (id) => ({ hook1: webhookSecret[0] })[id] ?? "none",
  });
  const { body, headers } = WEBHOOK.worldline(`{"id":"e1","type":"payment.created",${FRAGILE}}`);
  const webhooks = [
    { body, headers },
    { body: `${body} `, headers },
    { body, headers: { ...headers, "x-gcs-keyid": "hook2" } },
    { body, headers: { "x-gcs-keyid": "hook1" } },
  ];
  const verdicts = async (verify) =>
    (await Promise.allSettled(webhooks.map(verify))).map(({ status }) => status);
  const expected = ["fulfilled", "rejected", "rejected", "rejected"];
  expect(await verdicts(async ({ body, headers }) => helper.validate(body, headers))).toEqual(expected);
  expect(await verdicts((webhook) => worldline.receive(webhook))).toEqual(expected);
});

test.each([
  [409, { errors: [{ errorCode: "1409" }] }, "in_doubt"],
  [402, { paymentResult: { payment: {} } }, "final"],
  [403, { errors: [] }, "not_executed"],
  [500, { paymentResult: null }, undefined],
])("a %i with %j is judged %s", (status, body, verdict) => {
  expect(worldline.judge("/v2/m1/payments", status, body)).toBe(verdict);
});

test("a refused resend is the first result only if it is a decline or is marked as a repeat", () => {
  expect(worldline.isFinal(402, { refundResult: {} })).toBe(true);
  expect(worldline.isFinal(400, {}, { "X-GCS-Idempotence-Request-Timestamp": "1" })).toBe(true);
  expect(worldline.isFinal(400)).toBe(false);
});

const output = {
  references: { merchantReference: "R1" },
  amountOfMoney: { amount: 51050, currencyCode: "EUR" },
};
const payment = { payment: { id: "31_0", paymentOutput: output } };
const refund = { refund: { id: "31_2", refundOutput: output } };

test("a payment is settled by an event, which gives an id only before any further operation", () => {
  const { hears } = worldline.ways("/v2/m1/payments");
  expect(hears("payment.created", payment)).toEqual({ reference: "R1", id: "31_0" });
  expect(hears("payment.captured", { payment: { ...payment.payment, id: "31_1" } })).toEqual({
    reference: "R1",
  });
});

test("a hosted checkout is never resent, and a refund is settled only by a refund of its own payment", () => {
  const hosted = worldline.ways("/v2/m1/hostedcheckouts");
  expect(hosted.resend).toBeUndefined();
  expect(hosted.hears("payment.created", payment)).toEqual({ reference: "R1" });
  expect(worldline.ways("/v2/m1/payments").hears("payment.refunded", payment)).toBeUndefined();

  const { hears } = worldline.ways("/v2/m1/payments/31_1/refund");
  expect(hears("refund.refund_requested", refund)).toEqual({ reference: "R1", id: "31_2" });
  expect(hears("payment.captured", payment)).toBeUndefined();
  expect(worldline.ways("/v2/m1/payments/32_1/refund").hears("payment.refunded", refund)).toBeUndefined();
});

test.each([
  ["payment.pending_capture", payment, { object: "payment", status: "authorized", id: "31_0" }],
  ["payment.captured", payment, { object: "payment", status: "succeeded", id: "31_0" }],
  ["payment.refunded", refund, { object: "refund", status: "succeeded", id: "31_2" }],
  ["payment.refunded", payment, { object: "refund", status: "succeeded", id: "31_0" }],
])("%s is summarised from whichever object it has", (name, event, summary) => {
  expect(worldline.summary(name, event)).toEqual({
    ...summary,
    reference: "R1",
    amount: "510.50",
    currency: "EUR",
  });
});
