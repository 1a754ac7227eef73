import { Agent } from "node:http";
import Stripe from "stripe";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { json } from "../../src/sandbox/simulator/index.ts";
import { code } from "../support/gateway.ts";
import { credentialsOf } from "./support/adapters.ts";
import { startWithStandIn } from "./support/stand-in.ts";

const intents = [];
const repliesByKey = new Map();

function createIntent(call) {
  const form = new URLSearchParams(call.body.toString());
  call.execute(form.get("metadata[order_id]"));
  if (form.get("payment_method") === "pm_declined") {
    return json(402, { error: { type: "card_error", code: "card_declined" } });
  }
  intents.push({
    id: `pi_${intents.length}`,
    amount: Number(form.get("amount")),
    description: form.get("description"),
  });
  return json(200, intents.at(-1));
}

/** Payment intents, in pages of one, with Stripe's documented handling of an idempotency key. */
function standIn(call) {
  if (call.header("authorization") !== `Bearer ${credentialsOf("stripe").apiKey}`)
    return json(401, { error: {} });
  if (call.method === "GET") {
    const after = new URLSearchParams(call.query).get("starting_after");
    const rest = intents.slice(intents.findIndex(({ id }) => id === after) + 1);
    return json(200, { object: "list", data: rest.slice(0, 1), has_more: rest.length > 1 });
  }
  const key = call.header("idempotency-key");
  if (!key || !repliesByKey.has(key)) repliesByKey.set(key, createIntent(call));
  return repliesByKey.get(key);
}

const TILL_RULE = {
  caller: "till",
  route: "POST /v1/payment_intents",
  body: code(`v.strictObject({
    amount: v.pipe(v.string(), v.digits()),
    currency: v.literal("eur"),
    metadata: v.strictObject({ order_id: v.string() }),
    expand: v.array(v.literal("latest_charge")),
  })`),
  when: code('({ body }) => Number(body.amount) <= 5000 && body.metadata.order_id.startsWith("till:")'),
};

let world;
beforeAll(async () => {
  const allow = [{ caller: "backend", route: "* /*" }, TILL_RULE];
  world = await startWithStandIn({ stripe: { allow } }, standIn);
});
beforeEach(() => {
  world.provider.reset();
  intents.length = 0;
});
afterAll(() => world.close());

// Node does not resolve *.localhost by itself.
const httpAgent = new Agent({
  lookup: (_host, _options, done) => done(null, [{ address: "127.0.0.1", family: 4 }]),
});
const client = (key = world.env.BACKEND_KEY) =>
  new Stripe(key, {
    host: "stripe.localhost",
    port: new URL(world.gateway.url).port,
    protocol: "http",
    httpAgent,
  });
const order = (id, more = {}) => ({ amount: 1000, currency: "eur", metadata: { order_id: id }, ...more });

test("creates and lists with a caller's token, which Stripe never sees", async () => {
  const stripe = client();
  const created = [
    await stripe.paymentIntents.create(order("a", { description: "₹é 결제 & more" })),
    await stripe.paymentIntents.create(order("b")),
  ];
  expect(created[0]).toEqual({ id: "pi_0", amount: 1000, description: "₹é 결제 & more" });
  expect(await stripe.paymentIntents.list().autoPagingToArray({ limit: 10 })).toEqual(created);

  for (const { headers } of world.provider.received) {
    expect(headers["stripe-version"]).toBe(Stripe.API_VERSION);
    expect(JSON.stringify(headers)).not.toContain(world.env.BACKEND_KEY);
  }
});

test.each([
  ["the connection breaks after the charge", { at: "after", do: "cut" }],
  ["the connection breaks before the charge", { at: "before", do: "cut" }],
  ["a 503 follows the charge", { at: "after", do: "reply", status: 503 }],
])("its own retry charges once when %s", async (id, fault) => {
  world.provider.fail(fault);
  expect(await client().paymentIntents.create(order(id))).toMatchObject({ id: "pi_0" });
  expect(world.provider.received).toHaveLength(2);
  expect(world.provider.executions(id)).toBe(1);
});

test("its own retry charges once when it gives up waiting for the gateway", async () => {
  const hung = world.provider.fail({ at: "after", do: "hang" });
  const stripe = client();
  let attempts = 0;
  stripe.on("request", () => ++attempts === 2 && hung.release());
  expect(
    await stripe.paymentIntents.create(order("slow"), { timeout: 500, maxNetworkRetries: 5 }),
  ).toMatchObject({ id: "pi_0" });
  expect(attempts).toBeGreaterThan(1);
  expect(world.provider.received).toHaveLength(1);
});

test("a decline that was lost on the way settles the call", async () => {
  world.provider.fail({ at: "after", do: "cut" });
  const charge = () =>
    client().paymentIntents.create(order("declined", { payment_method: "pm_declined" }), {
      idempotencyKey: "declined",
    });
  await expect(charge()).rejects.toThrow(Stripe.errors.StripeCardError);
  await expect(charge()).rejects.toMatchObject({
    code: "card_declined",
    headers: { "idempotent-replayed": "true" },
  });
  expect(world.provider.received).toHaveLength(2);
});

test("a call with no answer is announced with the order id from its form", async () => {
  world.provider.fail({ at: "after", do: "cut" });
  const charge = client().paymentIntents.create(order("lost"), { maxNetworkRetries: 0 });
  await expect(charge).rejects.toMatchObject({ code: "outcome_unknown" });
  await expect
    .poll(() => world.app.events.find(({ data }) => data.reference === "lost")?.type)
    .toBe("gateway.outcome_unknown");
});

test("the gateway's refusals are the SDK's errors", async () => {
  await expect(client("not-a-caller").paymentIntents.list()).rejects.toMatchObject({
    type: "StripeAuthenticationError",
    code: "unauthenticated",
  });
  await expect(client(world.env.TILL_KEY).refunds.create({ charge: "ch_1" })).rejects.toMatchObject({
    type: "StripePermissionError",
    code: "forbidden",
  });
  expect(world.provider.received).toEqual([]);
});

test("a rule judges a nested form", async () => {
  const create = (more) =>
    client(world.env.TILL_KEY).paymentIntents.create(order("till:1", { expand: ["latest_charge"], ...more }));
  for (const more of [
    { amount: 5001 },
    { metadata: { order_id: "web:1" } },
    { metadata: { order_id: "till:1", note: "x" } },
    { expand: ["latest_charge", "customer"] },
    { transfer_data: { destination: "acct_other" } },
  ]) {
    await expect(create(more)).rejects.toMatchObject({ code: "forbidden" });
  }
  expect(world.provider.received).toEqual([]);
  expect(await create({})).toMatchObject({ amount: 1000 });
});
