/** Takes a sample webhook through the gateway to the stand-in app. */
import { type Asked, sampleWebhook } from "../cli/trigger/webhook.ts";
import type { GatewayEvent } from "../client/index.ts";
import type { Env } from "../gateway/config/secrets.ts";
import type { StandInApp } from "./app.ts";
import type { StandInProvider } from "./provider.ts";
import { providerKey } from "./variables.ts";

interface Gateway {
  readonly url: string;
  readonly env: Env;
  readonly app: StandInApp;
}

export async function trigger(
  { url, env, app }: Gateway,
  provider: StandInProvider,
  asked: Asked,
): Promise<GatewayEvent> {
  const { path, headers, body, id, event, lookedUp } = await sampleWebhook(
    provider.account,
    env,
    asked,
    providerKey,
  );
  if (event.verifiedBy === "lookup") provider.answerLookup(event.lookup, lookedUp);
  const response = await fetch(url + path, { method: "POST", headers, body });
  const answer = await response.text();
  if (!response.ok) throw new Error(`The gateway answered the webhook with ${response.status}: ${answer}`);
  return app.deliveryNaming(id);
}
