import { hmac } from "./checks.ts";
import { blankOrder, eventOf, type OrderStatus, withStatus } from "./falconpay-orders.ts";
import type { Id } from "./json.ts";
import { jsonWebhook, nextId, type Webhook, type WebhookOptions } from "./webhooks.ts";

export interface FalconPayWebhook extends WebhookOptions {
  /** What is signed: the event itself (the default), or `{ timestamp, body }` around it. */
  form?: "bare" | "envelope";
  /** The event's own time, and the envelope's. */
  time?: number;
  orderId?: Id;
  /** The `merchantRecognitionId`. */
  reference?: string;
  status?: OrderStatus;
  /** By default `payment.<status>`. */
  event?: string;
}

export function buildWebhook(url: string, secret: string, now: number, given: FalconPayWebhook): Webhook {
  const { orderId = nextId(), status = "completed", time = now } = given;
  const order = blankOrder(orderId, time);
  order.merchantRecognitionId = given.reference ?? order.merchantRecognitionId;
  const event = eventOf(withStatus(order, status, time), time);
  const webhook = jsonWebhook(url, given, { ...event, event: given.event ?? event.event });
  const signed =
    given.form === "envelope"
      ? Buffer.concat([Buffer.from(`{"timestamp":${time},"body":`), webhook.body, Buffer.from("}")])
      : webhook.body;
  const payload = signed.toString("base64");
  webhook.headers["x-payin-payload"] = payload;
  webhook.headers["x-payin-signature"] = hmac("sha512", secret, [payload]);
  return webhook;
}

export function isWebhookUrl(value: unknown): value is string {
  if (typeof value !== "string" || !URL.canParse(value)) return false;
  const { protocol, hostname } = new URL(value);
  const loopback = /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost)$/.test(hostname);
  return protocol === "https:" || (protocol === "http:" && loopback);
}
