import { createHmac, hash, randomUUID } from "node:crypto";
import Stripe from "stripe";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startSimulator } from "../../src/sandbox/simulator/index.ts";

let sim;
beforeAll(async () => {
  sim = await startSimulator();
});
afterAll(() => sim.close());

const JSON_HEADERS = { accept: "application/json", "content-type": "application/json" };

describe("AZA", () => {
  async function call({ method = "GET", path, body }) {
    const { apiKey, secret } = sim.aza.credentials;
    const [nonce, url] = [randomUUID(), sim.aza.baseUrl + path];
    const signed = [nonce, method, url, hash("sha512", body ?? "")].join("&");
    const headers = {
      ...JSON_HEADERS,
      "authorization-key": apiKey,
      "authorization-nonce": nonce,
      "authorization-signature": createHmac("sha512", secret).update(signed).digest("hex"),
    };
    const response = await fetch(url, { method, headers, body });
    return { status: response.status, ...(await response.json()) };
  }
  const post = (path, body) => call({ method: "POST", path, body: JSON.stringify(body) });

  test("refuses a repeated external_id with the first transaction, even while its search lags", async () => {
    sim.aza.repeatedReference = "refuse";
    const search = async () => (await call({ path: "/v1/transactions?external_id=a" })).object;
    const { id } = (await call(sim.aza.sample("a"))).object;
    sim.aza.lagSearch(600_000);
    expect(await search()).toEqual([]);
    expect(await call(sim.aza.sample("a"))).toMatchObject({ status: 422, object: { id } });
    sim.aza.lagSearch(0);
    expect(await search()).toMatchObject([{ id, external_id: "a" }]);
    expect(sim.aza.books.of("a")).toMatchObject([{ id }]);
    expect(JSON.parse(sim.aza.webhook("https://a.example", { id }).body).object.external_id).toBe("a");
  });

  test("shows a transaction as received once a debit has funded it", async () => {
    const { id, state } = (await post("/v1/transactions", { transaction: {} })).object;
    expect(state).toBe("approved");
    await post("/v1/accounts/debits", { debit: { to_id: id } });
    expect((await call({ path: `/v1/transactions/${id}` })).object.state).toBe("received");
  });
});

describe("KICC", () => {
  async function call(endpoint, fields) {
    const { channelId, secret } = sim.kicc.credentials;
    const [path, time, nonce] = [`/smpy/kiccpay/${endpoint}`, String(Date.now()), randomUUID()];
    const body = JSON.stringify(fields);
    const mac = createHmac("sha256", secret).update(channelId + path + time + nonce + body);
    const headers = {
      ...JSON_HEADERS,
      "x-kicc-channelid": channelId,
      "x-kicc-timestamp": time,
      "x-kicc-nonce": nonce,
      "x-kicc-authorization": mac.digest("base64"),
    };
    return (await fetch(sim.kicc.baseUrl + path, { method: "POST", headers, body })).json();
  }

  test("reverses an approval once, and only from an exact copy of its eleven fields", async () => {
    const approval = JSON.parse(sim.kicc.sample("a").body);
    const reversal = { ...approval, vatAmt: 0, svcAmt: 0, taxFreeAmt: undefined, userData: undefined };
    expect((await call("reqRtran", reversal)).respMsg).toBe("No such approval");
    expect((await call("reqAprv", approval)).respCd).toBe("0000");

    const mistakes = { vatAmt: undefined, trxAmt: "510.5", userData: "a", tokenKey: "t".repeat(40) };
    for (const [name, value] of Object.entries(mistakes)) {
      expect((await call("reqRtran", { ...reversal, [name]: value })).respMsg).toContain(name);
    }
    expect(sim.kicc.isReversed("a")).toBe(false);
    expect((await call("reqRtran", reversal)).respCd).toBe("0000");
    expect(sim.kicc.isReversed("a")).toBe(true);
    expect((await call("reqRtran", reversal)).respCd).not.toBe("0000");
  });
});

describe("Stripe, through its own SDK", () => {
  function sdk() {
    const { hostname: host, port } = new URL(sim.stripe.baseUrl);
    const settings = { host, port, protocol: "http", telemetry: false, maxNetworkRetries: 0 };
    return new Stripe(sim.stripe.credentials.apiKey, settings);
  }
  const pay = (order_id, changes) =>
    sdk().paymentIntents.create(
      {
        amount: 4800,
        currency: "gbp",
        confirm: true,
        payment_method: "pm_card_visa",
        metadata: { order_id },
        ...changes,
      },
      { idempotencyKey: `key-${order_id}` },
    );

  test("replays a key, and refuses it with other parameters", async () => {
    const [first, second] = [await pay("a"), await pay("a")];
    expect(second).toEqual(first);
    expect(second.lastResponse.headers["idempotent-replayed"]).toBe("true");
    await expect(pay("a", { amount: 1 })).rejects.toMatchObject({ type: "StripeIdempotencyError" });
    expect(sim.stripe.executions("a")).toBe(1);
  });

  test("can replay a 500 for good, so that only its event tells of the payment", async () => {
    sim.stripe.fail({ at: "after", do: "reply-for-good", status: 500, body: '{"error":{}}' });
    for (let i = 0; i < 2; i++) await expect(pay("b")).rejects.toMatchObject({ statusCode: 500 });
    const [{ id }] = sim.stripe.books.of("b");
    const { body, headers } = sim.stripe.webhook("https://a.example", { id });
    const { webhookSecret } = sim.stripe.credentials;
    expect(sdk().webhooks.constructEvent(body, headers["stripe-signature"], webhookSecret)).toMatchObject({
      type: "payment_intent.succeeded",
      request: { idempotency_key: "key-b" },
      data: { object: { id } },
    });
  });

  test("declines every card but one, and refunds a payment once", async () => {
    await expect(pay("c", { payment_method: "pm_other" })).rejects.toMatchObject({ code: "card_declined" });
    const { id } = await pay("d");
    const refund = () => sdk().refunds.create({ payment_intent: id });
    expect(await refund()).toMatchObject({ status: "succeeded", amount: 4800 });
    await expect(refund()).rejects.toMatchObject({ code: "charge_already_refunded" });
  });
});
