import { createRequire } from "node:module";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { json } from "../../src/sandbox/simulator/index.ts";
import { credentialsOf } from "./support/adapters.ts";
import { startWithStandIn } from "./support/stand-in.ts";
import { adyenBatch, adyenItem, FRAGILE, webhookOf } from "./support/webhooks.ts";

const require = createRequire(import.meta.url);
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const BODY = `{${FRAGILE}}`;

const bearer = (key) => ({ authorization: `Bearer ${key}` });
const basic = (user, password) => ({ authorization: `Basic ${btoa(`${user}:${password}`)}` });

/** A write, the headers in which the provider's SDK puts its key, and where the provider wants an idempotency key. */
const CALLS = {
  adyen: ["/v72/payments", (key) => ({ "x-api-key": key }), "idempotency-key"],
  gocardless: ["/payments", bearer, "idempotency-key"],
  mercadopago: ["/v1/payments", bearer, "x-idempotency-key"],
  mollie: ["/v2/payments", bearer, "idempotency-key"],
  paddle: ["/transactions", bearer],
  razorpay: ["/v1/payouts", (key) => basic(credentialsOf("razorpay").keyId, key), "x-payout-idempotency"],
  square: ["/v2/payments", bearer, "idempotency_key"],
  stripe: ["/v2/core/accounts", bearer, "idempotency-key"],
};

let world;
let answer;
beforeAll(async () => {
  const accounts = Object.fromEntries(Object.keys(CALLS).map((name) => [name, {}]));
  const credentials = { username: { env: "ingo_username" }, secret: { env: "ingo_secret" } };
  accounts.ingo = { credentials, webhooks: undefined };
  world = await startWithStandIn(accounts, (call) => answer(call));
});
beforeEach(() => {
  world.provider.reset();
  answer = () => json(200, {});
});
afterAll(() => world.close());

function write(name, key) {
  const [path, placed] = CALLS[name];
  const headers = { ...placed(world.env.BACKEND_KEY), "content-type": "application/json" };
  return world.gateway.send(`/${name}${path}`, { key, headers, body: BODY });
}
const writes = () => world.provider.received.filter(({ method }) => method === "POST");
const delivered = (name, part) =>
  world.app.events.filter(({ provider, text }) => provider === name && text.includes(part));

describe("calls", () => {
  test.each(Object.keys(CALLS))(
    "%s gets its own key where the caller put a token, and an echo is masked",
    async (name) => {
      const [path, placed] = CALLS[name];
      const { apiKey, keySecret } = credentialsOf(name);
      answer = ({ headers }) => json(200, headers);
      const reply = await write(name, "first");

      expect(reply.status).toBe(200);
      const [arrived] = writes();
      expect(arrived).toMatchObject({ url: path, headers: placed(apiKey ?? keySecret) });
      expect(arrived.body.toString().replace(/(?<=^\{)"idempotency_key":"[^"]+",/, "")).toBe(BODY);
      expect(JSON.stringify(arrived.headers)).not.toContain(world.env.BACKEND_KEY);
      expect(reply.text).not.toContain(
        Object.values(placed(apiKey ?? keySecret))[0]
          .split(" ")
          .at(-1),
      );
    },
  );

  test.each(Object.keys(CALLS).filter((name) => CALLS[name][2]))(
    "%s is sent an unknown call again, under one key",
    async (name) => {
      world.provider.fail({ at: "after", do: "cut" });
      expect((await write(name, "cut")).code).toBe("outcome_unknown");
      expect((await write(name, "cut")).status).toBe(200);
      const keys = writes().map(({ headers, body }) => ({ ...headers, ...JSON.parse(body) })[CALLS[name][2]]);
      expect(keys).toEqual([expect.stringMatching(UUID), keys[0]]);
    },
  );

  test("Paddle is never sent an unknown call again", async () => {
    world.provider.fail({ at: "after", do: "cut" });
    await write("paddle", "cut");
    expect(await write("paddle", "cut")).toMatchObject({ status: 409, code: "outcome_unknown" });
    expect(writes()).toHaveLength(1);
  });
});

test.each(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])(
  "Ingo's %s with no body signs exactly the headers that workerd sends",
  async (method) => {
    const key = method === "POST" || method === "PATCH" ? method : undefined;
    await world.gateway.send("/ingo/gateway/ping", { method, token: world.env.BACKEND_KEY, key });
    const [{ headers }] = world.provider.received;
    const signed = /headers="request-line (.*?)"/.exec(headers.authorization)[1].split(" ");
    expect(signed).toEqual(
      ["x-date", "content-type", "content-sha512", "content-length"].filter((name) => name in headers),
    );
  },
);

describe("official SDKs with a caller's token", () => {
  test("Square's keeps its own idempotency_key, and searches with none", async () => {
    const { SquareClient } = require("square");
    const square = new SquareClient({ token: world.env.BACKEND_KEY, baseUrl: `${world.gateway.url}/square` });
    answer = () => json(200, { payment: { id: "p1" } });
    const request = { sourceId: "card", idempotencyKey: "own" };
    await square.payments.create(request);
    await square.payments.create(request);
    const { payment } = await square.payments.create(request, { headers: { "Idempotency-Key": "own" } });
    await square.orders.search({});

    expect(payment.id).toBe("p1");
    expect(writes().map(({ body }) => JSON.parse(body))).toEqual([
      { source_id: "card", idempotency_key: "own" },
      {},
    ]);
    expect(writes()[0].headers["square-version"]).toMatch(/^\d{4}-/);
  });

  test("Paddle's creates, and takes the gateway's refusal for an error", async () => {
    const { Paddle } = require("@paddle/paddle-node-sdk");
    const create = (customHeaders) =>
      new Paddle(world.env.BACKEND_KEY, {
        environment: `${world.gateway.url}/paddle`,
        customHeaders,
      }).customers.create({ email: "a@shop.example" });
    answer = () => json(201, { data: { id: "ctm_1" } });
    await expect(create({})).rejects.toMatchObject({ code: "idempotency_key_required" });
    expect(await create({ "Idempotency-Key": "customer" })).toMatchObject({ id: "ctm_1" });
  });

  test("Mollie's writes under a key of its own, and takes the gateway's refusal for an error", async () => {
    const { Client } = require("mollie-api-typescript");
    const release = (apiKey) =>
      new Client({
        security: { apiKey },
        serverURL: `${world.gateway.url}/mollie`,
      }).payments.releaseAuthorization({ paymentId: "tr_1" });
    answer = () => ({ status: 202 });
    await expect(release("not-a-caller")).rejects.toMatchObject({ statusCode: 401 });
    await release(world.env.BACKEND_KEY);
    expect(writes().map(({ url }) => url)).toEqual(["/v2/payments/tr_1/release-authorization"]);
  });
});

describe("webhooks", () => {
  test.each([
    ["stripe", "charge.succeeded"],
    ["paddle", "transaction.paid"],
    ["square", "payment.updated"],
    ["razorpay", "payment.captured"],
    ["gocardless", "payments.confirmed"],
    ["mollie", "payment-link.paid"],
  ])("%s's is delivered once with its text unchanged, and a forgery is rejected", async (name, type) => {
    const webhook = webhookOf(name, { id: "once", now: Date.now() });
    const forged = await world.notify(name, { ...webhook, body: webhook.body.replace("510.50", "999.99") });
    expect(forged.code).toBe("webhook_rejected");
    for (const _ of ["first", "duplicate"]) expect((await world.notify(name, webhook)).status).toBe(200);

    await expect
      .poll(() => delivered(name, "once"))
      .toMatchObject([{ type: `${name}.${type}`, verifiedBy: "signature" }]);
    expect(delivered(name, "once")[0].text).toContain(FRAGILE);
    expect(
      await world.gateway.objects("INBOX", name, "sql", "SELECT id FROM events WHERE body LIKE '%\"once\"%'"),
    ).toHaveLength(1);
  });

  test.each(["stripe", "paddle", "mercadopago"])("%s's is rejected an hour early or late", async (name) => {
    for (const offset of [-3_600_000, 3_600_000]) {
      expect((await world.notify(name, webhookOf(name, { now: Date.now() + offset }))).code).toBe(
        "webhook_rejected",
      );
    }
  });

  test("GoCardless's batches are split, whichever events they share", async () => {
    const batch = (...ids) =>
      webhookOf("gocardless", { body: JSON.stringify({ events: ids.map((id) => ({ id })) }) });
    for (const webhook of [batch("EV1", "EV2"), batch(), batch("EV2", "EV3")]) {
      expect((await world.notify("gocardless", webhook)).status).toBe(200);
    }
    await expect
      .poll(() =>
        delivered("gocardless", '"EV')
          .map(({ data }) => data.id)
          .sort(),
      )
      .toEqual(["EV1", "EV2", "EV3"]);
  });

  test("Adyen's batch is acknowledged in its own words, and each item says what was signed", async () => {
    const batch = adyenBatch(adyenItem(), adyenItem({ eventCode: "CAPTURE" }));
    expect(await world.notify("adyen", batch)).toMatchObject({ status: 200, text: "[accepted]" });
    const types = () => delivered("adyen", "pspReference").map(({ type }) => type);
    await expect.poll(() => types().sort()).toEqual(["adyen.AUTHORISATION", "adyen.CAPTURE"]);
    for (const event of delivered("adyen", "pspReference")) {
      expect(event).toMatchObject({
        verifiedBy: "fields",
        signedFields: expect.arrayContaining(["amount.value"]),
      });
    }
  });

  test.each([
    ["mollie", () => ({ body: "id=tr_77" }), "/v2/payments/tr_77?embed=refunds,chargebacks"],
    ["mercadopago", () => webhookOf("mercadopago", { id: "77", now: Date.now() }), "/v1/payments/77"],
  ])("%s's hint is replaced by the provider's own answer", async (name, webhook, path) => {
    answer = ({ url, headers }) =>
      url === path && headers.authorization === `Bearer ${credentialsOf(name).apiKey}`
        ? json(200, { status: "looked up" })
        : json(404, {});
    expect((await world.notify(name, webhook())).status).toBe(200);
    await expect
      .poll(() => delivered(name, "looked up"))
      .toMatchObject([
        { type: `${name}.payment.updated`, verifiedBy: "lookup", data: { status: "looked up" } },
      ]);
  });

  test("a copy of Mercado Pago's under another topic does not use up the real one", async () => {
    answer = ({ path }) =>
      path === "/v1/payments/88" ? json(200, { status: "the real one" }) : json(404, {});
    const now = Date.now();
    for (const type of ["order", "mp-connect", "payment"]) {
      await world.notify("mercadopago", webhookOf("mercadopago", { id: "88", now, type }));
    }
    await expect.poll(() => delivered("mercadopago", "the real one")).toHaveLength(1);
  });
});
