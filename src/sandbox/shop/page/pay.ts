import { type CallResult, createClient } from "../../../client/index.ts";
import type { OrderView, StrangersOrder } from "../server.ts";
import { watchAttempt } from "./view.ts";

/** For this long the client keeps asking about a payment in doubt, while the gateway finds out. */
const WAIT_SECONDS = 30;

export async function post(path: string): Promise<string> {
  const response = await fetch(path, { method: "POST" });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

/** The demo's own: shows each attempt in the timeline. */
async function watchedFetch(url: string, init: RequestInit): Promise<Response> {
  const ended = watchAttempt(init);
  const response = await fetch(url, init).catch((error: unknown) => {
    ended(undefined);
    throw error;
  });
  ended(response);
  return response;
}

function paymentForm(orderId: string, pence: number, card: string): URLSearchParams {
  return new URLSearchParams({
    amount: String(pence),
    currency: "gbp",
    confirm: "true",
    payment_method: card,
    "metadata[order_id]": orderId,
  });
}

const refundForm = (orderId: string, paymentId = "") =>
  new URLSearchParams({ payment_intent: paymentId, "metadata[order_id]": orderId });

let stripe: ReturnType<typeof createClient> | undefined;

/** All that a real page needs, less the `fetch` option. The order's id is the key, so a reload changes nothing. */
export function pay(order: OrderView, pence = order.pence): Promise<CallResult> {
  stripe ??= createClient({ url: order.payUrl, waitSeconds: WAIT_SECONDS, fetch: watchedFetch });
  return stripe("/v1/payment_intents", {
    key: order.id,
    token: () => post(`/api/orders/${order.id}/token`),
    body: paymentForm(order.id, pence, "pm_card_visa"),
  });
}

export function refund(order: OrderView): Promise<CallResult> {
  return createClient({ url: order.payUrl, waitSeconds: WAIT_SECONDS })("/v1/refunds", {
    key: `refund-${order.id}`,
    token: () => post(`/api/orders/${order.id}/refund-token`),
    body: refundForm(order.id, order.paymentId),
  });
}

/** A call by another user of the shop, who has an order and a good token of their own. */
async function asStranger(url: string, path: string, formFor: (own: StrangersOrder) => URLSearchParams) {
  const own = JSON.parse(await post("/demo/stranger")) as StrangersOrder;
  return createClient({ url, token: own.token })(path, { body: formFor(own) });
}

export function refundAsStranger({ payUrl, paymentId }: OrderView): Promise<CallResult> {
  return asStranger(payUrl, "/v1/refunds", ({ id }) => refundForm(id, paymentId));
}

export function testCards({ payUrl }: OrderView, count: number): Promise<CallResult[]> {
  const tryCard = (card: number) =>
    asStranger(payUrl, "/v1/payment_intents", ({ id, pence }) => paymentForm(id, pence, `pm_stolen_${card}`));
  return Promise.all(Array.from({ length: count }, (_, card) => tryCard(card)));
}
