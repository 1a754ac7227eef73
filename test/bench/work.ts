// The kinds of work. Each gives a function that runs one round, and checks what the provider or the app saw.
import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { send } from "../support/http.ts";
import { fire, until } from "./load.ts";
import { isReply, sized } from "./peers.ts";

function calls(peers, { url, amount, signed = true, reaching = amount }, next) {
  return async () => {
    Object.assign(peers, { calls: 0, signedCalls: 0 });
    const result = await fire(url, amount, next, isReply);
    assert.deepEqual(
      [peers.calls, peers.signedCalls],
      [reaching, signed ? reaching : 0],
      "calls at the provider, and signed ones",
    );
    return result;
  };
}

const orderOf = (reference) => sized({ amount: 510.5, merchantRecognitionId: reference });
const headersOf = (token) => ({ "content-type": "application/json", authorization: `Bearer ${token}` });
const ORDER = orderOf("shopper:order-1");

export const referenceOf = (key) => `order-${key}`;

/** Each key has an order of its own, as the search index would see them. */
export function keyedWrite({ env }, key = randomUUID(), { account = "falcon", headers } = {}) {
  return {
    path: `/${account}/order/create`,
    body: orderOf(referenceOf(key)),
    headers: { ...headersOf(env.BACKEND_KEY), "idempotency-key": key, ...headers },
  };
}

export function stripeEvent({ env }, key = randomUUID()) {
  const payment = { id: `pi_${key}`, object: "payment_intent", amount: 51050, currency: "eur" };
  const data = { object: { ...payment, metadata: { order_id: referenceOf(key) } } };
  const body = sized({ id: `evt_${key}`, object: "event", type: "payment_intent.succeeded", data });
  const time = Math.floor(Date.now() / 1000);
  const signature = createHmac("sha256", env.STRIPE_WEBHOOK_SECRET).update(`${time}.${body}`).digest("hex");
  const headers = { "content-type": "application/json", "stripe-signature": `t=${time},v1=${signature}` };
  return { path: "/stripe/_gateway/webhook", body, headers };
}

export const asAdmin = ({ env }, path) => ({ path, headers: { authorization: `Bearer ${env.OPS_KEY}` } });

/** Sends one request, and throws unless it gets this status. */
export async function sendOne(url, { path, ...request }, status = 200) {
  const answer = await send(url, path, request);
  assert.equal(answer.status, status, `${path}: ${answer.text.slice(0, 200)}`);
  return answer;
}

export function inTurn(values) {
  let i = 0;
  return () => values[i++ % values.length];
}

export function reads(peers, target, nextToken = () => peers.env.BACKEND_KEY) {
  const next = () => ({ path: "/falcon/order/status", body: ORDER, headers: headersOf(nextToken()) });
  return calls(peers, target, next);
}

export function writes(peers, target, nextKey = randomUUID) {
  return calls(peers, target, () => keyedWrite(peers, nextKey(), target));
}

export function acknowledged(peers, url, amount) {
  const next = () => stripeEvent(peers);
  return fire(url, amount, next, (body) => body === "");
}

/** `rate` counts to the last acknowledgement, and `deliveredRate` to the last delivery. */
export function webhooks(peers, { url, amount }) {
  return async () => {
    peers.deliveries = [];
    const result = await acknowledged(peers, url, amount);
    await until(() => peers.deliveries.length >= amount, "the deliveries");
    assert.equal(peers.deliveries.length, amount, "deliveries");
    return { ...result, deliveredRate: (amount / (peers.deliveries.at(-1) - result.startedAt)) * 1000 };
  };
}
