import { createHmac, randomUUID } from "node:crypto";
import { Airwallex } from "@airwallex/node-sdk";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { airwallex } from "../../src/providers/airwallex.ts";
import { readJson } from "../../src/providers/kit/messages.ts";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { newSecret } from "../support/gateway.ts";
import { startWithHosts, summaryOf } from "./support/hosts.ts";

const INTENTS = "/api/v1/pa/payment_intents";
const TRANSFER = "/airwallex/api/v1/transfers/create";
const credentials = { clientId: "client-1", apiKey: newSecret(), webhookSecret: newSecret() };
const token = newSecret();
let world;

function answer({ url }) {
  const expires_at = new Date(Date.now() + 1_800_000).toISOString().replace(/\..*/, "+0000");
  return url.endsWith("/login") ? { token, expires_at } : { id: "int_1" };
}

beforeAll(async () => {
  const account = { provider: "airwallex", credentials };
  const cold = { ...account, options: { loginAs: "acct_1" } };
  const settling = {
    transfers: { ...account, settle: { checkSeconds: [0], absentAfterSeconds: 0 } },
    intents: { ...account, settle: { checkSeconds: [0], absentAfterSeconds: 0 } },
    patient: { ...account, settle: { checkSeconds: [0.2, 0.2, 1, 5] } },
  };
  world = await startWithHosts({ airwallex: account, cold, ...settling }, answer);
});
beforeEach(() => world.reset());
afterAll(() => world.close());

/** Airwallex's SDK, led to a local address. With `bearer` it does not log in. */
function sdkAt(basePath, bearer) {
  class Local extends Airwallex {
    get basePath() {
      return basePath;
    }
    get token() {
      return bearer ? `Bearer ${bearer}` : super.token;
    }
    async login() {
      if (!bearer) await super.login();
    }
  }
  return new Local({ ...credentials, accountId: "acct_1", enableTelemetry: false });
}

const intent = { request_id: "r-1", merchant_order_id: "o-1", amount: 5.1, currency: "EUR" };

describe("a call", () => {
  test("logs in and leaves as it does from Airwallex's own SDK", async () => {
    const direct = await serve((request) => json(201, answer(request)));
    await sdkAt(direct.baseUrl).paymentAcceptance.paymentIntents.createPaymentIntent(intent);
    await direct.close();
    const { body, headers } = direct.received[1];
    await world.call(`/cold${INTENTS}/create`, {
      body,
      headers: { "x-api-version": headers["x-api-version"] },
    });

    const essence = ({ method, url, body, headers }) => [
      `${method} ${url.replace("https://api.sandbox.airwallex.com", "")} ${body}`,
      ["authorization", "x-client-id", "x-api-key", "x-login-as", "content-type"].map(
        (name) => headers[name],
      ),
    ];
    expect(world.received.map(essence)).toEqual(direct.received.map(essence));
    expect(world.received[1].headers["x-api-version"]).toMatch(/^\d{4}-/);
  });

  test("can come from that SDK, whose request_id is then the key", async () => {
    const { paymentIntents } = sdkAt(`${world.gateway.url}/airwallex`, world.callerKey).paymentAcceptance;
    for (const _ of ["first", "repeat"])
      expect((await paymentIntents.createPaymentIntent(intent)).id).toBe("int_1");
    expect(world.asked(INTENTS)).toHaveLength(1);
  });

  test("with no request_id is given one, the same on a repeat", async () => {
    const call = { body: '{"transfer_amount":510.50}', key: "bare" };
    world.next("/transfers", 500);
    await world.call(TRANSFER, call);
    await world.call(TRANSFER, call);
    const [first, second] = world.asked("/transfers").map(({ body }) => body);
    expect([first, second]).toEqual([
      expect.stringMatching(/^{"request_id":"[\da-f-]{36}","transfer_amount":510\.50}$/),
      first,
    ]);
  });

  test.each([
    ["duplicate_request", "unknown"],
    ["duplicate_request_id", "unknown"],
    ["request_id_duplicate", "unknown"],
    ["internal_error", "unknown"],
    ["service_unavailable", "unknown"],
    ["issuer_declined", undefined],
    ["validation_error", undefined],
  ])("refused with %s has the outcome %s", async (code, outcome) => {
    world.next("/transfers", 400, { code });
    const { status, headers } = await world.call(TRANSFER, { body: '{"request_id":"r"}' });
    expect([status, headers["gateway-outcome"]]).toEqual([400, outcome]);
  });

  test("for a connected account is refused unless that header is listed", async () => {
    const refused = await world.call(TRANSFER, { body: "{}", headers: { "x-on-behalf-of": "acct_2" } });
    expect([refused.status, world.received]).toEqual([403, []]);
  });
});

function webhook({
  time = Date.now(),
  secret = credentials.webhookSecret,
  name = "payment_intent.succeeded",
  data = '{"object":{"amount":510.50}}',
} = {}) {
  const id = randomUUID();
  const body = `{"id":"${id}","name":"${name}","data":${data}}`;
  const signature = createHmac("sha256", secret)
    .update(time + body)
    .digest("hex");
  return { id, body, headers: { "x-timestamp": time, "x-signature": signature } };
}

describe("a webhook", () => {
  test("is answered with 200, and delivered as it came", async () => {
    const sent = webhook();
    expect((await world.notify("airwallex", sent)).status).toBe(200);
    expect(await world.delivered(sent.body)).toMatchObject({ type: "airwallex.payment_intent.succeeded" });
  });

  test.each([{ secret: "another" }, { time: 1_600_000_000_000 }, { time: "now" }])(
    "with %j is rejected",
    async (fault) => {
      expect((await world.notify("airwallex", webhook(fault))).status).toBe(401);
    },
  );
});

describe("a call in doubt", () => {
  async function settled(account, path, body, meanwhile = () => {}) {
    const key = randomUUID();
    world.next(`POST https://api.sandbox.airwallex.com${path}`, 500);
    await world.call(`/${account}${path}`, { key, body: JSON.stringify(body) });
    await meanwhile();
    return (await world.settled(key)).data;
  }

  test.each([
    ["transfers", "/api/v1/transfers", { request_id: "r 1" }, "?request_id=r%201"],
    ["intents", INTENTS, { merchant_order_id: "o-2" }, "?merchant_order_id=o-2"],
    [
      "patient",
      "/api/v1/pa/refunds",
      { request_id: "r-2", payment_intent_id: "int_1" },
      "?payment_intent_id=int_1",
    ],
  ])("is found by %s at %s", async (account, path, body, query) => {
    const others = path.endsWith("refunds") ? [{ id: "x0", request_id: "other" }] : [];
    world.next(path + query, 200, { items: [...others, { id: "x1", ...body }], has_more: false });
    expect(await settled(account, `${path}/create`, body)).toMatchObject({
      outcome: "executed",
      by: "lookup",
      providerId: "x1",
    });
  });

  test("is not executed if it is a transfer that is not listed", async () => {
    world.next("?request_id=r-3", 200, { items: [] });
    expect(await settled("transfers", "/api/v1/transfers/create", { request_id: "r-3" })).toMatchObject({
      outcome: "not_executed",
    });
  });

  test("is settled by its transfer's event", async () => {
    const event = webhook({ name: "payout.transfer.sent", data: '{"id":"t4","request_id":"r-4"}' });
    const notify = () => world.notify("patient", event);
    expect(await settled("patient", "/api/v1/transfers/create", { request_id: "r-4" }, notify)).toMatchObject(
      { by: "event", providerId: "t4" },
    );
  });

  test.each([{ items: [], has_more: true }, { items: [], page_after: "next" }, {}])(
    "is not shown absent by %j",
    (page) => {
      const { lookup } = airwallex.writes.find(({ lookup }) => lookup?.provesAbsence);
      expect(
        lookup.read({ status: 200, json: readJson(JSON.stringify(page)) }, { reference: "r" }),
      ).toBeUndefined();
    },
  );
});

const object = { id: "x1", merchant_order_id: "o-7", request_id: "r-7", amount: 510.5, currency: "EUR" };
const transfer = { id: "x1", request_id: "r-7", transfer_amount: 510.5, transfer_currency: "EUR" };

test.each([
  ["payment_intent.requires_capture", { object }, "payment", "authorized", "o-7"],
  ["payment_intent.succeeded", { object }, "payment", "succeeded", "o-7"],
  [
    "payment_attempt.authorization_failed",
    { object: { ...object, id: "a", payment_intent_id: "x1" } },
    "payment",
    "failed",
    "o-7",
  ],
  ["refund.accepted", { object }, "refund", "pending", "r-7"],
  ["refund.settled", { object }, "refund", "succeeded", "r-7"],
  ["payout.transfer.sent", transfer, "payout", "pending", "r-7"],
  ["payout.transfer.paid", transfer, "payout", "succeeded", "r-7"],
  ["payment_dispute.accepted", { object }, "dispute", "failed", "o-7"],
  ["payment_attempt.paid", { object }],
])("the summary of %s", (name, data, object, status, reference) => {
  expect(summaryOf(airwallex, name, { data })).toEqual(
    object && { object, status, id: "x1", reference, amount: "510.50", currency: "EUR" },
  );
});
