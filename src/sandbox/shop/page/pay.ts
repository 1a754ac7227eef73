import { type CallResult, createClient } from "../../../client/index.ts";
import type { OrderView } from "../server.ts";
import { watchAttempt } from "./view.ts";

export async function post(path: string): Promise<string> {
  const response = await fetch(path, { method: "POST" });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

/** The demo's own: a network that can be watched, and that can drop a reply which the gateway did send. */
export const network = {
  dropNextReply: false,
  async fetch(url: string, init: RequestInit): Promise<Response> {
    const drop = network.dropNextReply;
    network.dropNextReply = false;
    const ended = watchAttempt(init);
    const response = await fetch(url, init).catch((error: unknown) => {
      ended("unreachable");
      throw error;
    });
    ended(drop ? "lost" : response);
    if (drop) throw new TypeError("The reply was lost.");
    return response;
  },
};

let falconpay: ReturnType<typeof createClient> | undefined;

/** All that a real page needs, less the `fetch` option. The order's id is the key, so a reload changes nothing. */
export function pay(order: OrderView, amount = order.amount): Promise<CallResult> {
  falconpay ??= createClient({ url: order.payUrl, fetch: network.fetch });
  return falconpay("/order/create", {
    key: order.id,
    token: () => post(`/api/orders/${order.id}/token`),
    json: { amount, countryCode: "GB", merchantRecognitionId: order.id },
  });
}
