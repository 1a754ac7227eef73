/** Checkout.com, Worldline, Cashfree, Wise, WeChat Pay and Alipay, through the gateway on workerd. */
import { randomUUID, verify } from "node:crypto";
import { Response } from "miniflare";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { certificate } from "../../src/cli/trigger/samples/keys.ts";
import { startWithHosts } from "./support/hosts.ts";
import { ACCOUNTS, ours, SIGNED_REPLY, theirs, WEBHOOK } from "./support/played.ts";
import { FRAGILE, mac } from "./support/webhooks.ts";

const BODY = `{${FRAGILE}}`;
const DAY = 86_400_000;

const isOurs = (message, signature) =>
  verify("sha256", Buffer.from(message), ours.publicKey, Buffer.from(signature, "base64"));

/** A write that may be sent again, and what its provider would ask of the request that arrives. */
const CALLS = {
  checkout: ["/payments", ({ headers }, { secretKey }) => headers.authorization === `Bearer ${secretKey}`],
  worldline: [
    "/v2/m1/payments",
    ({ headers }, { secret }) => {
      const key = `x-gcs-idempotence-key:${headers["x-gcs-idempotence-key"]}`;
      const message = `POST\n${headers["content-type"]}\n${headers.date}\n${key}\n/v2/m1/payments\n`;
      return headers.authorization === `GCS v1HMAC:key1:${mac(secret, [message], "base64")}`;
    },
  ],
  cashfree: ["/orders", ({ headers }, { secret }) => headers["x-client-secret"] === secret],
  wise: ["/v1/transfers", ({ headers }, { token }) => headers.authorization === `Bearer ${token}`],
  wechatpay: [
    "/v3/refund/domestic/refunds",
    ({ headers, body }) => {
      const [, nonce, time, signature] = /nonce_str="(\w{32})",timestamp="(\d+)".*signature="(.*)"/.exec(
        headers.authorization,
      );
      return (
        headers["user-agent"] &&
        isOurs(`POST\n/v3/refund/domestic/refunds\n${time}\n${nonce}\n${body}\n`, signature)
      );
    },
  ],
  alipay: [
    "/v3/alipay/trade/refund",
    ({ headers, body }) => {
      const [, fields, signature] = / (.*),sign=(.*)/.exec(headers.authorization);
      return isOurs(`${fields}\nPOST\n/v3/alipay/trade/refund\n${body}\n`, signature);
    },
  ],
};

/** An event that says that `id` has succeeded. */
const EVENTS = {
  checkout: (id) => ({ id, type: "payment_captured", data: { id } }),
  worldline: (id) => ({ id, type: "payment.captured", payment: { id } }),
  cashfree: (id) => ({
    type: "PAYMENT_SUCCESS_WEBHOOK",
    data: { payment: { cf_payment_id: id, payment_status: "SUCCESS" } },
  }),
  wise: (id, now) => ({
    event_type: "transfers#state-change",
    sent_at: new Date(now),
    data: { resource: { id, profile_id: 16055450 }, current_state: "outgoing_payment_sent" },
  }),
  wechatpay: (id) => ({ transaction_id: id }),
  alipay: (id) => ({ trade_no: id, trade_status: "TRADE_SUCCESS" }),
};

function webhookOf(name, id, now = Date.now()) {
  const event = EVENTS[name](id, now);
  return WEBHOOK[name](name === "alipay" ? event : JSON.stringify(event), { now });
}

/** What each provider's look-up says of the write in `CALLS`, once it is in doubt. */
const FOUND = {
  checkout: { total_count: 1, data: [{ id: "id_1", reference: "R2" }] },
  cashfree: { order_id: "R2", cf_order_id: "id_1" },
  wise: [
    { id: "id_0", customerTransactionId: "R0" },
    { id: "id_1", customerTransactionId: "R2" },
  ],
  wechatpay: { out_refund_no: "R2", refund_id: "id_1" },
};

/** Answers a look-up, or else echoes the request's headers, under the signature that its provider would add. */
function answer({ method, url, headers }) {
  const name = Object.keys(CALLS).find((name) => url.replace("weixin", "wechatpay").includes(name));
  const trade = url.endsWith("/trade/query") && { out_trade_no: "R2", trade_no: "id_1" };
  const body = JSON.stringify(method === "GET" ? FOUND[name] : trade || headers);
  return new Response(body, { headers: SIGNED_REPLY[name]?.(body) });
}

let world;
beforeAll(async () => {
  const account = (provider, more = {}, credentials = {}) => ({
    provider,
    ...ACCOUNTS[provider],
    credentials: { ...ACCOUNTS[provider].credentials, ...credentials },
    ...more,
  });
  const production = { environment: "production" };
  const addresses = { checkout: { baseUrl: "https://a.checkout.test" }, wechatpay: production };
  const settling = { settle: { checkSeconds: Array(40).fill(0.25) } };
  const pkcs1 = ours.privateKey.export({ type: "pkcs1", format: "der" }).toString("base64");
  world = await startWithHosts(
    {
      checkout: account("checkout", {
        baseUrl: "https://a.checkout.test",
        options: { transfersUrl: "https://t.checkout.test" },
      }),
      worldline: account("worldline"),
      cashfree: account("cashfree"),
      wise: account("wise"),
      wechatpay: account("wechatpay", production, {
        platformPublicKey: certificate(theirs).replaceAll("\n", "\\n"),
      }),
      alipay: account("alipay", {}, { privateKey: pkcs1 }),
      ...Object.fromEntries(
        Object.keys(CALLS).map((name) => [
          `${name}-settles`,
          account(name, { ...settling, ...addresses[name] }),
        ]),
      ),
      "cut-key": account("wechatpay", production, { platformPublicKey: theirs.publicPem.slice(0, 200) }),
    },
    answer,
    // With no key to keep requests under, a resend cannot get in before the look-up.
    ({ config }) => delete config.storage,
  );
});
beforeEach(() => world.reset());
afterAll(() => world.close());

describe.each(Object.keys(CALLS))("%s", (name) => {
  const [path, isAuthorised] = CALLS[name];
  const { credentials } = ACCOUNTS[name];

  test("gets a call as it expects it, and what it echoes is masked", async () => {
    const reply = await world.call(`/${name}${path}`, { body: BODY });
    const [arrived] = world.received;
    expect(reply.status).toBe(200);
    expect(isAuthorised(arrived, credentials)).toBe(true);
    expect(arrived.body).toContain(FRAGILE);
    expect(reply.text).not.toContain(
      (arrived.headers["x-client-secret"] ?? arrived.headers.authorization).slice(-24, -2),
    );
  });

  test("gets a call in doubt again, with all that it knows a repeat by", async () => {
    const request = { key: randomUUID(), body: '{"out_refund_no":"R1","out_request_no":"R1"}' };
    world.next(path, 503);
    expect((await world.call(`/${name}${path}`, request)).headers["gateway-outcome"]).toBe("unknown");
    expect((await world.call(`/${name}${path}`, request)).status).toBe(200);
    const [first, second] = world.received.map(({ headers, body }) => [
      body,
      ...Object.entries(headers).filter(([name]) => name.includes("idempoten")),
    ]);
    expect(second).toEqual(first);
    if (!SIGNED_REPLY[name]) expect(String(first)).toMatch(/[\da-f]{8}(-[\da-f]{4}){3}/);
  });

  test("has a webhook delivered with its summary, a repeat dropped and a changed one rejected", async () => {
    const id = randomUUID();
    const webhook = webhookOf(name, id);
    const changed = { ...webhook, body: name === "alipay" ? `${webhook.body}&x=1` : `${webhook.body} ` };
    expect((await world.notify(name, changed)).code).toBe("webhook_rejected");
    expect(await world.notify(name, webhook)).toMatchObject({
      status: 200,
      text: name === "alipay" ? "success" : "",
    });
    expect(await world.delivered(id)).toMatchObject({
      verifiedBy: "signature",
      summary: { id, status: "succeeded" },
    });
    await world.notify(name, webhook);
    await expect.poll(() => world.gateway.logs({ account: name, outcome: "duplicate" })).toHaveLength(1);
  });
});

test.each([
  ["cashfree", 60_000, 600_000],
  ["wechatpay", 60_000, 600_000],
  ["alipay", 1.1 * DAY, 3 * DAY],
  ["wise", 14 * DAY, 16 * DAY],
])("%s's signed time may be %i ms old, and not %i", async (name, young, old) => {
  expect((await world.notify(name, webhookOf(name, "young", Date.now() - young))).status).toBe(200);
  const reply = await world.notify(name, webhookOf(name, "old", Date.now() - old));
  expect(await world.reasonFor(reply)).toContain("past the tolerance");
});

test.each(["wechatpay", "alipay"])(
  "%s's unsigned 200 leaves a write in doubt, and is not passed on",
  async (name) => {
    world.next("refund", 200, { status: "forged" });
    const reply = await world.call(`/${name}${CALLS[name][0]}`, { body: "{}" });
    expect(reply.code).toBe("outcome_unknown");
    expect(reply.text).not.toContain("forged");
    // With no reference, nothing would stop a second refund.
    const request = { key: randomUUID(), body: "{}" };
    world.next("refund", 503);
    await world.call(`/${name}${CALLS[name][0]}`, request);
    expect((await world.call(`/${name}${CALLS[name][0]}`, request)).code).toBe("outcome_unknown");
    expect(world.received).toHaveLength(2);
  },
);

test("no call is sent while the key for its reply is unusable, and the log names that key", async () => {
  const reply = await world.call(`/cut-key${CALLS.wechatpay[0]}`, { body: "{}" });
  expect(reply.code).toBe("not_configured");
  expect(await world.reasonFor(reply)).toMatch(/^SECRET_\d+ is a damaged or incomplete key$/);
  expect(world.received).toEqual([]);
});

test("Checkout.com's transfers go to their own host", async () => {
  await world.call("/checkout/transfers", { body: "{}" });
  expect(world.received).toMatchObject([{ url: "https://t.checkout.test/transfers" }]);
});

test("Worldline's check of the URL is echoed", async () => {
  const headers = { "X-GCS-Webhooks-Endpoint-Verification": "abc" };
  expect(await world.notify("worldline", { headers })).toMatchObject({ status: 200, text: "abc" });
});

test("Wise's test notification is acknowledged, and stores nothing", async () => {
  const { body, headers } = webhookOf("wise", "first a test");
  const test = await world.notify("wise", { body, headers: { ...headers, "X-Test-Notification": "true" } });
  const real = await world.notify("wise", { body, headers });
  expect([test.status, real.status]).toEqual([200, 200]);
  const line = () => world.gateway.logs({ requestId: real.headers["gateway-request-id"] });
  await expect.poll(line).toMatchObject([{ outcome: "accepted" }]);
});

test("a call that Wise challenged goes again under its key, with the approval", async () => {
  const path = "/wise/v3/profiles/7/transfers/1/payments";
  const request = { key: randomUUID(), body: "{}" };
  world.next("payments", 403, {}, { "x-2fa-approval": "token1" });
  expect((await world.call(path, request)).headers["x-2fa-approval"]).toBe("token1");
  expect((await world.call(path, { ...request, headers: { "x-2fa-approval": "token1" } })).status).toBe(200);
  expect(world.received[1].headers["x-2fa-approval"]).toBe("token1");
});

test("Alipay's GBK is verified as bytes and delivered as text", async () => {
  // As UTF-8 these bytes would be "ũ".
  const webhook = WEBHOOK.alipay({ charset: "GBK", subject: Buffer.from("c5a9", "hex"), trade_no: "in GBK" });
  await world.notify("alipay", webhook);
  expect((await world.delivered("in GBK")).data.subject).toBe("农");
});

test("each provider's write in doubt is settled by its look-up, and Worldline's by an event", async () => {
  const own = ["reference", "order_id", "customerTransactionId", "out_refund_no", "out_trade_no"];
  const references = { merchantReference: "R2" };
  const body = JSON.stringify({
    ...Object.fromEntries(own.map((field) => [field, "R2"])),
    order: { references },
  });
  for (const [name, [route]] of Object.entries(CALLS)) {
    const path = name === "alipay" ? "/v3/alipay/trade/pay" : route;
    world.next(path, 503);
    expect((await world.call(`/${name}-settles${path}`, { body })).status).toBe(502);
  }
  const event = { id: "e1", type: "payment.created", payment: { id: "31_0", paymentOutput: { references } } };
  await world.notify("worldline-settles", WEBHOOK.worldline(JSON.stringify(event)));

  for (const name of Object.keys(CALLS)) {
    const settled = () =>
      world.app.events.find(
        ({ type, account }) => type === "gateway.outcome_settled" && account === `${name}-settles`,
      )?.data;
    const how =
      name === "worldline" ? { by: "event", providerId: "31_0" } : { by: "lookup", providerId: "id_1" };
    await expect.poll(settled).toMatchObject({ outcome: "executed", ...how });
  }
});
