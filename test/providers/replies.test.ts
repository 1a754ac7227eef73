/** How each provider's replies are judged, and where its calls go, through the gateway. */
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { Response } from "miniflare";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { providers } from "../../src/providers/index.ts";
import { startAccounts } from "./support/accounts.ts";
import { credentialsOf } from "./support/adapters.ts";
import { hasWebhook } from "./support/webhooks.ts";

const require = createRequire(import.meta.url);

let world;
let answer;
beforeAll(async () => {
  const more = {
    connect: { provider: "stripe", forwardHeaders: ["Stripe-Account"] },
    proxied: { provider: "stripe", baseUrl: "https://proxy.example" },
    uploads: {
      provider: "stripe",
      baseUrl: "https://proxy.example",
      options: { filesUrl: "https://files.example" },
    },
    organisation: { provider: "mollie", credentials: { apiKey: "access_0123456789abcdef" } },
    ipn: { provider: "mercadopago", hasToken: true },
  };
  world = await startAccounts((request) => answer(request), more);
});
beforeEach(() => {
  world.reset();
  answer = () => ({ status: 100, respCd: "0000", id: "real" });
});
afterAll(() => world.close());

const BODY = JSON.stringify({ participant_unique_id1: "order-7" });
const PATHS = {
  adyen: "/adyen/v72/payments",
  aza: "/aza/v1/transactions/create_and_fund",
  "aza, not funding": "/aza/v1/senders",
  cardspro: "/cardspro/issue",
  d24: "/d24/v3/deposits",
  "d24 cashout": "/d24/v3/cashout",
  falconpay: "/falconpay/order/create",
  gocardless: "/gocardless/payments",
  ingo: "/ingo/gateway/process",
  "ingo debit": "/ingo/gateway/v12/debit/process",
  ipay: "/ipay/api/payout/single",
  kicc: "/kicc/smpy/kiccpay/reqAprv",
  mercadopago: "/mercadopago/v1/orders/ORD1/capture",
  mollie: "/mollie/v2/payments",
  paddle: "/paddle/transactions",
  razorpay: "/razorpay/v1/payments/pay_1/refund",
  square: "/square/v2/payments",
  stripe: "/stripe/v1/payment_intents",
  "stripe v2": "/stripe/v2/core/accounts",
  tupay: "/tupay/v3/deposits",
};

/** A function that makes one call each time, always under the same key. */
function keyedCall(route, body = BODY) {
  const key = randomUUID();
  return () => world.call(PATHS[route] ?? route, { key, body });
}

const isDoubtful = (reply) =>
  reply.headers["gateway-outcome"] === "unknown" || reply.code === "outcome_unknown";
const RETRY = { "Stripe-Should-Retry": "true" };
const NO_RETRY = { "Stripe-Should-Retry": "false" };
const REPLAYED = { "Idempotent-Replayed": "true" };

describe("a first reply", () => {
  // What the caller is told, and whether its repeat is sent on.
  const FINAL = { isDoubtful: false, sent: 1 };
  const NOT_EXECUTED = { isDoubtful: false, sent: 2 };
  const RESENT = { isDoubtful: true, sent: 2 };
  const HELD = { isDoubtful: true, sent: 1 };

  test.each([
    ["adyen", 408, {}, {}, RESENT],
    ["adyen", 422, { errorCode: "704" }, {}, RESENT],
    ["adyen", 403, {}, { "Transient-Error": "true" }, RESENT],
    ["adyen", 500, {}, {}, RESENT],
    ["adyen", 422, { errorCode: "101" }, {}, FINAL],
    ["aza", 422, {}, {}, FINAL],
    ["aza", 400, {}, {}, HELD],
    ["aza", 401, {}, {}, HELD],
    ["aza", 429, {}, {}, HELD],
    ["aza, not funding", 401, {}, {}, NOT_EXECUTED],
    ["cardspro", 408, {}, {}, HELD],
    ["cardspro", 409, {}, {}, FINAL],
    ["d24", 400, { code: 101 }, {}, NOT_EXECUTED],
    ["d24", 400, { code: 201 }, {}, FINAL],
    ["d24", 500, {}, {}, HELD],
    ["d24", 503, {}, {}, RESENT],
    ["d24 cashout", 400, { code: 302 }, {}, NOT_EXECUTED],
    ["d24 cashout", 412, { code: 511 }, {}, FINAL],
    ["d24 cashout", 412, { code: 537 }, {}, HELD],
    ["tupay", 400, { code: 103 }, {}, NOT_EXECUTED],
    ["tupay", 400, { code: 104 }, {}, RESENT],
    ["tupay", 500, {}, {}, HELD],
    ["falconpay", 400, { code: "DUPLICATE_ORDER" }, {}, FINAL],
    ["gocardless", 500, {}, {}, RESENT],
    ["ingo", 200, { status: 102 }, {}, FINAL],
    ["ingo", 200, { status: 104 }, {}, RESENT],
    ["ingo", 200, { status: 402 }, {}, NOT_EXECUTED],
    ["ingo", 200, { status: 616 }, {}, FINAL],
    ["ingo", 200, { status: 617 }, {}, RESENT],
    ["ingo", 200, { status: 999 }, {}, RESENT],
    ["ingo", 200, "OK", {}, RESENT],
    ["ingo", 401, { message: "Unauthorized" }, {}, NOT_EXECUTED],
    ["ingo debit", 200, { response: { status: "104" } }, {}, RESENT],
    ["ingo debit", 200, { response: { status: "851" } }, {}, FINAL],
    ["ipay", 408, {}, {}, HELD],
    ["kicc", 200, { respCd: "0000" }, {}, FINAL],
    ["kicc", 200, { respCd: "8315" }, {}, FINAL],
    ["kicc", 200, { respCd: "9999" }, {}, HELD],
    ["kicc", 200, "OK", {}, HELD],
    ["mercadopago", 423, {}, {}, RESENT],
    ["mercadopago", 424, {}, {}, RESENT],
    ["mercadopago", 409, {}, {}, RESENT],
    ["mollie", 409, {}, {}, RESENT],
    ["mollie", 409, {}, REPLAYED, FINAL],
    ["mollie", 500, {}, REPLAYED, RESENT],
    ["paddle", 408, {}, {}, HELD],
    ["razorpay", 409, {}, {}, RESENT],
    ["razorpay", 400, {}, {}, FINAL],
    ["square", 500, {}, {}, RESENT],
    ["stripe", 409, { error: { code: "idempotency_key_in_use" } }, RETRY, RESENT],
    ["stripe", 400, {}, RETRY, RESENT],
    ["stripe", 400, {}, {}, FINAL],
    ["stripe", 409, {}, NO_RETRY, FINAL],
    ["stripe", 500, {}, {}, HELD],
    ["stripe", 500, {}, RETRY, RESENT],
    ["stripe", 503, {}, {}, RESENT],
    ["stripe v2", 500, {}, NO_RETRY, HELD],
    ["stripe v2", 500, {}, {}, RESENT],
  ])("at %s, %i %j %j", async (route, status, body, headers, expected) => {
    const call = keyedCall(route);
    world.next("POST", status, body, headers);
    const [first, repeat] = [await call(), await call()];

    if (status > 500) expect([first.status, first.code]).toEqual([502, "outcome_unknown"]);
    else expect({ status: first.status, body: first.json() }).toEqual({ status, body });
    expect({ isDoubtful: isDoubtful(first), sent: world.received.length }).toEqual(expected);
    expect(isDoubtful(repeat)).toBe(expected === HELD);
    if (expected.sent === 2) expect(repeat.json().id).toBe("real");
  });
});

describe("the reply to a resend", () => {
  const decline = { errors: [{ category: "PAYMENT_METHOD_ERROR" }] };

  test.each([
    ["stripe", 402, {}, {}, true],
    ["stripe", 400, {}, REPLAYED, true],
    ["stripe", 400, {}, {}, false],
    ["mollie", 422, {}, REPLAYED, true],
    ["mollie", 422, {}, {}, false],
    ["square", 400, decline, {}, true],
    ["square", 400, { errors: [{ category: "INVALID_REQUEST_ERROR" }] }, {}, false],
    ["gocardless", 409, { error: { errors: [{ reason: "bank_account_exists" }] } }, {}, false],
    ["ingo", 200, { status: 101 }, {}, true],
    ["ingo", 200, { status: 402 }, {}, false],
    ["ingo", 200, { status: 711 }, {}, false],
    ["tupay", 400, { code: 104 }, {}, false],
  ])("at %s, %i %j %j, settles the call: %s", async (route, status, body, headers, settles) => {
    const call = keyedCall(route);
    world.next("POST", 503);
    await call();
    world.next("POST", status, body, headers);
    expect(isDoubtful(await call())).toBe(!settles);
    expect(world.received).toHaveLength(2);
  });

  test("at GoCardless, where it is a conflict, is replaced by what the first attempt created", async () => {
    const call = keyedCall("/gocardless/outbound_payments");
    const conflict = { reason: "idempotent_creation_conflict", links: { conflicting_resource_id: "OUT1" } };
    world.next("POST", 500);
    world.next("POST", 409, { error: { errors: [conflict] } });
    world.next("GET https://api-sandbox.gocardless.com/outbound_payments/OUT1", 200, {
      outbound_payments: { id: "OUT1" },
    });
    await call();
    for (const reply of [await call(), await call()]) {
      expect([reply.status, reply.json()]).toEqual([200, { outbound_payments: { id: "OUT1" } }]);
    }
    expect(world.received).toHaveLength(3);
  });
});

test.each([
  ["/razorpay/v1/payouts", "x-payout-idempotency"],
  ["/razorpay/v1/payments/pay_1/refund", "x-refund-idempotency"],
  ["/razorpay/v1/p%61yments/pay_1/refund", "x-refund-idempotency"],
  ["/razorpay/v1/transfers", "x-transfer-idempotency"],
  ["/gocardless/outbound_payments", "idempotency-key"],
  ["/mercadopago/v1/orders/ORD1/refund", "x-idempotency-key"],
  ["/adyen/v68/refund", "idempotency-key"],
])("%s gets one %s on every attempt, and no other key", async (path, header) => {
  const call = keyedCall(path);
  world.next("POST", 503);
  await call();
  await call();
  const keys = world.received.map(({ headers }) =>
    Object.entries(headers).filter(([name]) => /idempot/.test(name)),
  );
  expect(keys).toEqual([[[header, expect.stringMatching(/^[\w-]{10,}$/)]], keys[0]]);
});

test.each([
  ["a Razorpay transfer from a payment", "/razorpay/v1/payments/pay_1/transfers", BODY],
  ["a GoCardless withdrawal", "/gocardless/outbound_payments/withdrawal", BODY],
  ["a Tupay refund", "/tupay/v3/refunds", BODY],
  ["an Ingo payment with no participant_unique_id1", "ingo", "{}"],
])("%s is never sent again", async (_, route, body) => {
  const call = keyedCall(route, body);
  world.next("POST", 503);
  await call();
  expect(isDoubtful(await call())).toBe(true);
  expect(world.received).toHaveLength(1);
});

describe("Ingo's participant_id", () => {
  const sent = async (path, body) => {
    const reply = await world.call(`/ingo/gateway${path}`, { body });
    return world.received[0]?.body ?? reply.code;
  };

  test.each([
    ["/process", '{"a":1.50}', '{"participant_id":12345,"a":1.50}'],
    ["/v4/notify", '{"n":"₹","request":{"a":1.50}}', '{"n":"₹","request":{"participant_id":12345,"a":1.50}}'],
    ["/v12/debit/process", '{"request":{}}', '{"request":{"participant_id":"12345"}}'],
    ["/v12/debit/process", '{"a":1}', '{"request":{"participant_id":"12345"},"a":1}'],
    [
      "/v12/debit/process",
      '{"request":{"participant_id":"12345"}}',
      '{"request":{"participant_id":"12345"}}',
    ],
    ["/v12/debit/process", '{"request":{"participant_id":"999"}}', "invalid_request"],
    ["/v4/notify", '{"request":[]}', "invalid_request"],
  ])("on %s with %s", async (path, body, expected) => {
    expect(await sent(path, body)).toBe(expected);
  });
});

describe("a header that chooses whose money moves", () => {
  test.each([
    ["/stripe/v1/refunds", "Stripe-Account"],
    ["/stripe/v1/refunds", "Stripe-Context"],
    ["/connect/v1/refunds", "Stripe-Context"],
    ["/razorpay/v1/payments/pay_1/refund", "X-Razorpay-Account"],
  ])("stops %s, where %s is not listed", async (path, header) => {
    const reply = await world.call(path, { headers: { [header]: "acct_1" }, body: "{}" });
    expect([reply.status, reply.json().detail]).toEqual([403, expect.stringContaining(header)]);
    expect(world.received).toEqual([]);
  });

  test("reaches the provider where it is listed", async () => {
    await world.call("/connect/v1/refunds", { headers: { "Stripe-Account": "acct_1" }, body: "{}" });
    expect(world.received[0].headers["stripe-account"]).toBe("acct_1");
  });
});

test.each([
  ["POST", "/stripe/v1/files", "https://files.stripe.com/v1/files"],
  ["GET", "/stripe/v1/quotes/qt_1/pdf", "https://files.stripe.com/v1/quotes/qt_1/pdf"],
  ["GET", "/stripe/v1/files", "https://api.stripe.com/v1/files"],
  ["POST", "/proxied/v1/files", "https://proxy.example/v1/files"],
  ["POST", "/uploads/v1/files", "https://files.example/v1/files"],
])("%s %s goes to %s", async (method, path, url) => {
  await world.call(path, { method });
  expect(world.received).toMatchObject([{ url }]);
});

describe("an SDK's paging stays with the gateway", () => {
  const authorizations = () => world.received.map(({ headers }) => headers.authorization);

  test("at Mollie", async () => {
    const link = (href) => ({ href, type: "application/hal+json" });
    answer = ({ url }) => {
      const next = url.includes("from=") ? null : link("https://api.mollie.com/v2/customers?from=cst_2");
      const _links = {
        self: link(url),
        previous: null,
        next,
        documentation: link("https://docs.mollie.com"),
      };
      const page = JSON.stringify({ count: 0, _embedded: { customers: [] }, _links });
      return new Response(page, { headers: { "Content-Type": "application/hal+json" } });
    };
    const { Client } = require("mollie-api-typescript");
    const mollie = new Client({
      security: { apiKey: world.callerKey },
      serverURL: `${world.gateway.url}/mollie`,
    });
    const page = await mollie.customers.list();
    // Checked before it is followed.
    expect(page.result.links.next.href).toBe(`${world.gateway.url}/mollie/v2/customers?from=cst_2`);
    await page.next();
    expect(authorizations()).toEqual(Array(2).fill(`Bearer ${credentialsOf("mollie").apiKey}`));
  });

  test("at Paddle", async () => {
    answer = ({ url }) => {
      const isLast = url.includes("after=");
      const pagination = { next: "https://sandbox-api.paddle.com/customers?after=ctm_1", has_more: !isLast };
      return { data: [{ id: isLast ? "ctm_2" : "ctm_1" }], meta: { pagination } };
    };
    const { Paddle } = require("@paddle/paddle-node-sdk");
    const paddle = new Paddle(world.callerKey, { environment: `${world.gateway.url}/paddle` });
    expect(await Array.fromAsync(paddle.customers.list(), ({ id }) => id)).toEqual(["ctm_1", "ctm_2"]);
    expect(authorizations()).toEqual(Array(2).fill(`Bearer ${credentialsOf("paddle").apiKey}`));
  });
});

describe("webhooks", () => {
  const raw = (name, request) => world.post(name, {}, request);

  test.each(Object.keys(providers).filter(hasWebhook))("%s may check its URL", async (name) => {
    const end = providers[name].webhooks.unsigned ? `/${world.token}` : "";
    for (const method of ["GET", "HEAD"])
      expect((await world.notify(name, { method }, end)).status).toBe(200);
  });

  test("Mollie finds a test payment with an organisation's token, and a live one too", async () => {
    answer = ({ url }) => {
      const id = /tr_\w+/.exec(url)[0];
      return (id === "tr_test") === url.includes("testmode=true") ? { id, status: "paid" } : undefined;
    };
    for (const id of ["tr_test", "tr_live"]) {
      await raw("organisation", { body: `id=${id}` });
      expect((await world.delivered(id)).summary).toEqual({ object: "payment", status: "succeeded", id });
    }
  });

  test("Mollie is never sent testmode with an API key", async () => {
    world.next("tr_late", 404);
    answer = () => ({ id: "tr_late" });
    await raw("mollie", { body: "id=tr_late" });
    await expect.poll(() => world.asked("tr_late").length).toBeGreaterThan(0);
    await raw("mollie", { body: "id=tr_late" });
    await world.delivered("tr_late");
    expect(world.asked("testmode")).toEqual([]);
  });

  test.each([
    ["payment", "4352", "payment", "/v1/payments/4352"],
    ["merchant_order", "4353", "merchant_order", "/merchant_orders/4353"],
    ["chargebacks", "4354", "chargeback", "/v1/chargebacks/4354"],
  ])("Mercado Pago's IPN about a %s is looked up", async (topic, id, name, path) => {
    answer = ({ url }) => ({ url });
    expect((await raw("ipn", { query: { topic, id } })).status).toBe(200);
    expect(await world.delivered(path)).toMatchObject({
      type: `mercadopago.${name}.updated`,
      verifiedBy: "lookup",
    });
  });

  test.each([
    ["with a wrong token", "ipn", () => "/wrong?topic=payment&id=1"],
    ["with no token", "ipn", () => "?topic=payment&id=1"],
    ["on an account that has none", "mercadopago", () => "?topic=payment&id=1"],
    ["whose id is a path", "ipn", () => `/${world.token}?topic=payment&id=../users/me`],
    ["with no id", "ipn", () => `/${world.token}?topic=payment`],
  ])("an IPN %s is rejected", async (_, account, end) => {
    expect((await world.notify(account, { method: "POST" }, end())).status).toBe(401);
    expect(world.received).toEqual([]);
  });

  test("a summary keeps an id past 2^53, and counts only what Adyen signed", async () => {
    await world.post("adyen", { id: "9007199254740993", note: "order-7" });
    expect((await world.delivered("9007199254740993")).summary).toEqual({
      object: "payment",
      status: "authorized",
      id: "9007199254740993",
      reference: "order-7",
      amount: "11.30",
      currency: "EUR",
    });
  });
});
