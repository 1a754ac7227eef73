import { Hono } from "hono";
import { Webhook } from "standardwebhooks";

export interface DeliveredEvent {
  readonly type: string;
  readonly verifiedBy: string;
  readonly data: Readonly<Record<string, unknown>>;
}

/** The merchant's end of all webhooks: one stock library and one secret, whatever the provider. */
export function createReceiver(secret: string, onEvent: (event: DeliveredEvent, text: string) => void): Hono {
  const webhook = new Webhook(secret);
  // Delivery is at least once. A real app keeps these ids in its database.
  const handled = new Set<string | undefined>();

  return new Hono().post("/events", async (c) => {
    const text = await c.req.text();
    let event: DeliveredEvent;
    try {
      event = webhook.verify(text, c.req.header()) as DeliveredEvent;
    } catch {
      return c.text("The signature is wrong.\n", 401);
    }
    const id = c.req.header("webhook-id");
    if (!handled.has(id)) onEvent(event, text);
    handled.add(id);
    return c.body(null, 204);
  });
}
