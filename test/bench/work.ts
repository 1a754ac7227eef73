// The kinds of work. Each gives a function that runs one round, and checks what the provider or the app saw.
import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { fire, until } from "./load.ts";
import { REPLY, sized } from "./peers.ts";

const ORDER = sized({ amount: 510.5, merchantRecognitionId: "shopper:order-1" });

function calls(peers, { url, amount, signed = true, reaching = amount }, next) {
  return async () => {
    Object.assign(peers, { calls: 0, signedCalls: 0 });
    const result = await fire(url, amount, next, REPLY);
    assert.deepEqual(
      [peers.calls, peers.signedCalls],
      [reaching, signed ? reaching : 0],
      "calls at the provider, and signed ones",
    );
    return result;
  };
}

function request(route, token, key) {
  const headers = { "content-type": "application/json", authorization: `Bearer ${token}` };
  return {
    path: `/falcon${route}`,
    body: ORDER,
    headers: key ? { ...headers, "idempotency-key": key } : headers,
  };
}

export function inTurn(values) {
  let i = 0;
  return () => values[i++ % values.length];
}

export function reads(peers, target, nextToken = () => peers.env.BACKEND_KEY) {
  return calls(peers, target, () => request("/order/status", nextToken()));
}

export function writes(peers, target, nextKey = randomUUID) {
  return calls(peers, target, () => request("/order/create", peers.env.BACKEND_KEY, nextKey()));
}

export function stripeEvent({ env }) {
  const body = sized({ id: `evt_${randomUUID()}`, object: "event", type: "payment_intent.succeeded" });
  const time = Math.floor(Date.now() / 1000);
  const signature = createHmac("sha256", env.STRIPE_WEBHOOK_SECRET).update(`${time}.${body}`).digest("hex");
  const headers = { "content-type": "application/json", "stripe-signature": `t=${time},v1=${signature}` };
  return { path: "/stripe/_gateway/webhook", body, headers };
}

/** `rate` counts to the last acknowledgement, and `deliveredRate` to the last delivery. */
export function webhooks(peers, { url, amount }) {
  return async () => {
    peers.deliveries = [];
    const result = await fire(url, amount, () => stripeEvent(peers), "");
    await until(() => peers.deliveries.length >= amount, "the deliveries");
    assert.equal(peers.deliveries.length, amount, "deliveries");
    return { ...result, deliveredRate: (amount / (peers.deliveries.at(-1) - result.startedAt)) * 1000 };
  };
}
