import { randomUUID, sign } from "node:crypto";
import { crc32 } from "node:zlib";
import { Client, OrdersController } from "@paypal/paypal-server-sdk";
import { Response } from "miniflare";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { certificate, keyPair } from "../../src/cli/trigger/samples/keys.ts";
import { paypal } from "../../src/providers/paypal.ts";
import { newSecret } from "../support/gateway.ts";
import { startWithHosts, summaryOf } from "./support/hosts.ts";

const API = "https://api-m.sandbox.paypal.com";
const CERTS = "https://api.sandbox.paypal.com/v1/notifications/certs/";
const REFUND = "/paypal/v2/payments/captures/C1/refund";
const credentials = { clientId: "client-1", secret: newSecret(), webhookId: ["OLD0", "8PT597110X687430L"] };
const pair = keyPair("paypal");
const commonName = "messageverificationcerts.sandbox.paypal.com";
const certificates = {
  good: certificate(pair, { commonName }),
  expired: certificate(pair, { commonName, notAfter: Date.now() - 1000 }),
  misnamed: certificate(pair, { commonName: `${commonName}.other.example` }),
  bare: pair.publicPem,
};
const token = newSecret();
const events = new Map();
let world;

function answer({ url }) {
  const name = url.split("/").at(-1);
  if (url === `${API}/v1/oauth2/token`)
    return { access_token: token, token_type: "Bearer", expires_in: 32_400 };
  if (url.includes("/certs/")) return certificates[name] && new Response(certificates[name]);
  return url.includes("/webhooks-events/") ? events.get(name) : { id: "O1", status: "CREATED" };
}

beforeAll(async () => {
  const account = { provider: "paypal", credentials };
  const live = { ...account, environment: "production" };
  const settling = { ...account, settle: { checkSeconds: [0] } };
  world = await startWithHosts({ paypal: account, cold: account, flooded: account, live, settling }, answer);
});
beforeEach(() => world.reset());
afterAll(() => world.close());

/** The SDK's orders, with `send` in place of its HTTP client. */
function sdkOrders(clientCredentialsAuthCredentials, send) {
  async function adapter(config) {
    const headers = Object.fromEntries(
      Object.entries(config.headers).map(([name, value]) => [name.toLowerCase(), value]),
    );
    const [status, data] = await send({
      method: config.method.toUpperCase(),
      url: config.url,
      headers,
      body: config.data,
    });
    return { status, data, headers: {}, config };
  }
  return new OrdersController(
    new Client({ clientCredentialsAuthCredentials, unstable_httpClientOptions: { adapter } }),
  );
}

const order = {
  body: { intent: "CAPTURE", purchaseUnits: [{ amount: { currencyCode: "EUR", value: "5.10" } }] },
};

describe("a call", () => {
  test("gets its token and leaves as it does from PayPal's own SDK", async () => {
    const bySdk = [];
    await sdkOrders(
      { oAuthClientId: credentials.clientId, oAuthClientSecret: credentials.secret },
      (request) => {
        bySdk.push(request);
        return [200, JSON.stringify(answer(request))];
      },
    ).createOrder(order);
    expect((await world.call("/cold/v2/checkout/orders", { body: bySdk[1].body })).status).toBe(200);

    const essence = ({ method, url, body, headers }) => [
      method,
      url,
      body,
      headers.authorization,
      headers["content-type"],
    ];
    expect(world.received.map(essence)).toEqual(bySdk.map(essence));
  });

  test("can come from that SDK, with the caller's key as its token", async () => {
    const oAuthToken = { accessToken: world.callerKey, tokenType: "Bearer" };
    const orders = sdkOrders(
      { oAuthClientId: "", oAuthClientSecret: "", oAuthToken },
      async ({ url, ...request }) => {
        const sent = await world.gateway.send(url.replace(API, "/paypal"), { ...request, key: "by-sdk" });
        return [sent.status, sent.text];
      },
    );
    expect((await orders.createOrder({ ...order, prefer: "return=representation" })).result.id).toBe("O1");
    expect(world.asked("/orders")[0].headers).toMatchObject({
      authorization: `Bearer ${token}`,
      prefer: "return=representation",
    });
  });

  test.each([
    [500, {}],
    [409, { details: [{ issue: "PREVIOUS_REQUEST_IN_PROGRESS" }] }],
    [422, { details: [{ issue: "DUPLICATE_INVOICE_ID" }] }],
    [422, { details: [{ issue: "OTHER" }, { issue: "ORDER_ALREADY_CAPTURED" }] }],
    [
      400,
      { details: [{ field: "SENDER_BATCH_ID", issue: "Batch with given sender_batch_id already exists" }] },
    ],
  ])("is in doubt after %i %j, and its repeat has the same PayPal-Request-Id", async (status, body) => {
    const call = { body: "{}", key: randomUUID() };
    world.next("/refund", status, body);
    expect((await world.call(REFUND, call)).headers["gateway-outcome"]).toBe("unknown");
    expect((await world.call(REFUND, call)).status).toBe(200);
    const [first, second] = world.asked("/refund").map(({ headers }) => headers["paypal-request-id"]);
    expect([first, second]).toEqual([expect.stringMatching(/^[\da-f-]{36}$/), first]);
  });

  test("in doubt is settled by a resend", async () => {
    const body = '{"purchase_units":[{"invoice_id":"inv-1"}]}';
    world.next("/orders", 500);
    await world.call("/settling/v2/checkout/orders", { body, key: "resent" });
    expect((await world.settled("resent")).data).toMatchObject({
      outcome: "executed",
      by: "resend",
      reference: "inv-1",
      providerId: "O1",
    });
    expect(new Set(world.asked("/orders").map(({ headers }) => headers["paypal-request-id"])).size).toBe(1);
  });

  test("that is declined is final", async () => {
    world.next("/refund", 422, { details: [{ issue: "INSTRUMENT_DECLINED" }] });
    await world.call(REFUND, { body: "{}", key: "declined" });
    const repeat = await world.call(REFUND, { body: "{}", key: "declined" });
    expect([repeat.status, repeat.headers["idempotent-replayed"]]).toEqual([422, "true"]);
  });

  test("for another merchant is refused unless that header is listed", async () => {
    const refused = await world.call(REFUND, { body: "{}", headers: { "paypal-auth-assertion": "a.b." } });
    expect([refused.status, world.received]).toEqual([403, []]);
    expect(refused.text).toContain("PayPal-Auth-Assertion");
  });
});

function webhook({ time = new Date().toISOString(), webhookId = credentials.webhookId[1], ...given } = {}) {
  const { id = `WH-${randomUUID()}`, url = `${CERTS}good`, algorithm = "SHA256withRSA" } = given;
  const event = { id, event_type: "PAYMENT.CAPTURE.DENIED", resource: { id: "C1" } };
  events.set(id, event);
  const body = JSON.stringify({ ...event, ...given.claims });
  const signature = sign("sha256", Buffer.from(`t-1|${time}|${webhookId}|${crc32(body)}`), pair.privateKey);
  const headers = {
    "paypal-transmission-id": "t-1",
    "paypal-transmission-time": time,
    "paypal-transmission-sig": signature.toString("base64"),
    "paypal-auth-algo": algorithm,
    "paypal-cert-url": url,
  };
  return { id, headers, body };
}

describe("a webhook", () => {
  test("is delivered as PayPal has it, whatever a body with the right CRC claims", async () => {
    const forged = webhook({ claims: { event_type: "PAYMENT.CAPTURE.COMPLETED" } });
    for (const _ of ["first", "repeat"]) expect((await world.notify("paypal", forged)).status).toBe(200);
    const delivery = await world.delivered(forged.id);
    expect([delivery.type, delivery.data]).toEqual(["paypal.PAYMENT.CAPTURE.DENIED", events.get(forged.id)]);
    expect(world.asked("/webhooks-events/")[0].headers.authorization).toBe(`Bearer ${token}`);
    expect(world.asked(CERTS)).toHaveLength(1);
    await expect.poll(() => world.gateway.logs({ outcome: "duplicate" })).toHaveLength(1);
  });

  test.each([
    [{ webhookId: "ANOTHER" }, "does not match"],
    [{ algorithm: "SHA1withRSA" }, "SHA256withRSA"],
    [{ time: "2020-01-01T00:00:00Z" }, "past the tolerance"],
    [{ time: "soon" }, "not a number"],
    [{ url: `${CERTS}expired` }, "expired"],
    [{ url: `${CERTS}misnamed` }, "not the one"],
    [{ url: `${CERTS}bare` }, "not the one"],
    [{ id: "../../oauth2/token" }, "not a plain id"],
  ])("with %j is rejected before PayPal is asked for the event", async (fault, reason) => {
    const answer = await world.notify("paypal", webhook(fault));
    expect([answer.status, await world.reasonFor(answer)]).toEqual([401, expect.stringContaining(reason)]);
    expect(world.asked("/webhooks-events/")).toEqual([]);
  });

  test("whose body was changed is rejected", async () => {
    const { headers, body } = webhook();
    expect((await world.notify("paypal", { headers, body: `${body} ` })).status).toBe(401);
  });

  test.each([
    "https://other.example/v1/notifications/certs/good",
    "http://api.sandbox.paypal.com/v1/notifications/certs/good",
    "https://api.sandbox.paypal.com.other.example/v1/notifications/certs/good",
    "https://api.sandbox.paypal.com@other.example/v1/notifications/certs/good",
    "https://api.paypal.com/v1/notifications/certs/good",
    `${CERTS}..`,
    `${CERTS}%2e%2e/good`,
    `${CERTS}good?again`,
    CERTS,
  ])("that names the key at %s is rejected with no fetch", async (url) => {
    expect([(await world.notify("paypal", webhook({ url }))).status, world.received]).toEqual([401, []]);
  });

  test("of the sandbox is rejected in production", async () => {
    expect([(await world.notify("live", webhook())).status, world.received]).toEqual([401, []]);
  });

  test("whose certificate is a redirect is to be sent again, and the redirect is not followed", async () => {
    world.next(CERTS, 302, {}, { location: `${CERTS}good` });
    expect((await world.notify("cold", webhook({ url: `${CERTS}moved` }))).status).toBe(503);
    expect(world.received).toHaveLength(1);
  });

  test("in a flood of unknown certificates causes few fetches, and a known one still passes", async () => {
    await world.notify("flooded", webhook());
    world.reset();
    const { headers, body } = webhook();
    const flood = Array.from({ length: 100 }, (_, i) =>
      world.notify("flooded", { headers: { ...headers, "paypal-cert-url": CERTS + i }, body }),
    );
    expect(new Set((await Promise.all(flood)).map(({ status }) => status))).toEqual(new Set([503]));
    expect(world.asked(CERTS)).toHaveLength(4);
    expect((await world.notify("flooded", { headers, body })).status).toBe(200);
  });

  test.each([
    [404, {}, 401],
    [200, { id: "WH-other" }, 401],
    [429, {}, 503],
    [500, {}, 503],
  ])("is not stored when PayPal answers %i %j for it, and passes later", async (status, body, expected) => {
    const sent = webhook();
    const { INBOX } = await world.gateway.counts();
    world.next("/webhooks-events/", status, body);
    expect((await world.notify("paypal", sent)).status).toBe(expected);
    expect((await world.gateway.counts()).INBOX).toBe(INBOX);
    expect((await world.notify("paypal", sent)).status).toBe(200);
    await world.delivered(sent.id);
  });
});

const money = { value: "510.5", currency_code: "EUR" };
const capture = { id: "C1", invoice_id: "o-7", custom_id: "c", amount: money };
const common = { id: "C1", reference: "o-7", amount: "510.50", currency: "EUR" };
const refund = { ...capture, id: "R1", links: [{ rel: "up", href: `${API}/v2/payments/captures/C1` }] };
const item = { sender_item_id: "o-7", amount: { value: "510.5", currency: "EUR" } };
const dispute = (outcome_code) => ({
  dispute_id: "C1",
  dispute_amount: money,
  dispute_outcome: { outcome_code },
});

test.each([
  ["PAYMENT.AUTHORIZATION.CREATED", capture, "payment", "authorized"],
  ["PAYMENT.CAPTURE.COMPLETED", capture, "payment", "succeeded"],
  ["PAYMENT.CAPTURE.DENIED", { ...capture, invoice_id: undefined }, "payment", "failed", { reference: "c" }],
  ["PAYMENT.CAPTURE.REVERSED", refund, "payment", "reversed"],
  ["PAYMENT.CAPTURE.REFUNDED", refund, "refund", "succeeded", { id: "R1" }],
  ["PAYMENT.PAYOUTS-ITEM.REFUNDED", { payout_item_id: "C1", payout_item: item }, "payout", "reversed"],
  [
    "CUSTOMER.DISPUTE.RESOLVED",
    dispute("RESOLVED_BUYER_FAVOUR"),
    "dispute",
    "failed",
    { reference: undefined },
  ],
  [
    "BILLING.SUBSCRIPTION.ACTIVATED",
    capture,
    "subscription",
    "succeeded",
    { amount: undefined, currency: undefined },
  ],
  ["CUSTOMER.DISPUTE.RESOLVED", dispute("OTHER")],
  ["CHECKOUT.ORDER.COMPLETED", capture],
  ["constructor", capture],
])("the summary of %s (%#)", (name, resource, object, status, rest) => {
  expect(summaryOf(paypal, name, { resource })).toEqual(object && { object, status, ...common, ...rest });
});
