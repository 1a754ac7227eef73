/** Takes a sample webhook through the gateway to the stand-in app. */
import { type Asked, sampleWebhook } from "../cli/trigger/webhook.ts";
import type { GatewayEvent } from "../client/index.ts";
import type { Env } from "../gateway/config/secrets.ts";
import type { Reply } from "./api.ts";
import type { StandInApp } from "./app.ts";
import type { StandInProvider } from "./provider.ts";

interface Gateway {
  readonly url: string;
  readonly env: Env;
  readonly app: StandInApp;
  /** What is found at a URL outside. */
  readonly published: Map<string, Reply>;
}

export async function trigger(
  gateway: Gateway,
  { account, lookups }: StandInProvider,
  asked: Asked,
): Promise<GatewayEvent> {
  const target = { account, env: gateway.env, gateway: gateway.url, hasStandIn: true };
  const { url, headers, body, id, published, lookedUp, lookedUpBy = id } = await sampleWebhook(target, asked);
  if (published) gateway.published.set(published.url, { body: published.body });
  if (lookedUp) lookups.set(lookedUpBy, lookedUp);
  try {
    const response = await fetch(url, { method: "POST", headers, body });
    const answer = await response.text();
    if (!response.ok) throw new Error(`The gateway answered the webhook with ${response.status}: ${answer}`);
    return await gateway.app.deliveryNaming(id);
  } finally {
    lookups.delete(lookedUpBy);
  }
}
