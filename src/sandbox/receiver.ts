import { Hono } from "hono";
import { Webhook } from "standardwebhooks";
import type { GatewayEvent } from "../client/index.ts";

/** The merchant's end of all webhooks: one stock library and one secret, whatever the provider. */
export function createReceiver(secret: string, onEvent: (event: GatewayEvent, text: string) => void): Hono {
  const webhook = new Webhook(secret);
  // Delivery is at least once. A real app keeps these ids in its database.
  const handled = new Set<string | undefined>();

  return new Hono().post("/events", async (c) => {
    const text = await c.req.text();
    let event: GatewayEvent;
    try {
      event = webhook.verify(text, c.req.header()) as GatewayEvent;
    } catch {
      return c.text("The signature is wrong.\n", 401);
    }
    const id = c.req.header("webhook-id");
    if (!handled.has(id)) onEvent(event, text);
    handled.add(id);
    return c.body(null, 204);
  });
}
