import { setTimeout as sleep } from "node:timers/promises";
import { hmac } from "./checks.ts";
import { blankOrder, eventOf, type OrderStatus, withStatus } from "./falconpay-orders.ts";
import type { Id } from "./json.ts";
import { jsonWebhook, nextId, sendWebhook, type Webhook, type WebhookOptions } from "./webhooks.ts";

export interface FalconPayWebhook extends WebhookOptions {
  /** What is signed: the event itself (the default), or `{ timestamp, body }` around it. */
  form?: "bare" | "envelope";
  /** The event's own time, and the envelope's. */
  time?: number;
  orderId?: Id;
  status?: OrderStatus;
  /** By default `payment.<status>`. */
  event?: string;
}

const PAUSES_MS = [0, 100, 500, 2_000, 5_000];
const TIMEOUT_MS = 10_000;

export function buildWebhook(url: string, secret: string, now: number, given: FalconPayWebhook): Webhook {
  const { orderId = nextId(), status = "completed", time = now } = given;
  const event = eventOf(withStatus(blankOrder(orderId, time), status, time), time);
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

/** Sends a webhook until it is acknowledged, the attempts run out or the simulator closes. */
export async function sendUntilAcknowledged(webhook: Webhook, closed: AbortSignal): Promise<boolean> {
  for (const pause of PAUSES_MS) {
    try {
      await sleep(pause, undefined, { signal: closed });
      const response = await sendWebhook(webhook, AbortSignal.any([closed, AbortSignal.timeout(TIMEOUT_MS)]));
      await response.arrayBuffer();
      if (response.ok) return true;
    } catch {
      if (closed.aborted) break;
    }
  }
  return false;
}

export function isWebhookUrl(value: unknown): value is string {
  if (typeof value !== "string" || !URL.canParse(value)) return false;
  const { protocol, hostname } = new URL(value);
  const loopback = /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost)$/.test(hostname);
  return protocol === "https:" || (protocol === "http:" && loopback);
}
