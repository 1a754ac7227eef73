import { setTimeout as sleep } from "node:timers/promises";

export interface Webhook {
  url: string;
  headers: Record<string, string>;
  body: Buffer<ArrayBuffer>;
}

export interface WebhookOptions {
  /** The exact body, in place of the one that the other options describe. It is signed as given. */
  body?: string | Buffer;
}

export function jsonWebhook(url: string, options: WebhookOptions, event: unknown): Webhook {
  const body = Buffer.from(options.body ?? JSON.stringify(event));
  return { url, headers: { "content-type": "application/json" }, body };
}

export function sendWebhook({ url, headers, body }: Webhook, signal?: AbortSignal): Promise<Response> {
  return fetch(url, { method: "POST", headers, body, redirect: "manual", signal });
}

const PAUSES_MS = [100, 500, 2_000, 5_000];
const TIMEOUT_MS = 10_000;

/** Sends a webhook until it is acknowledged, the attempts run out or the simulator closes. */
export async function sendUntilAcknowledged(
  webhook: Webhook,
  closed: AbortSignal,
  delayMs = 0,
): Promise<boolean> {
  for (const pause of [delayMs, ...PAUSES_MS]) {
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

/** `webhook` builds a notification, a new event unless the options say otherwise; `notify` also sends it. */
export function webhooks<Options>(build: (url: string, options?: Options) => Webhook) {
  return { webhook: build, notify: (url: string, options?: Options) => sendWebhook(build(url, options)) };
}

// Starting from the clock keeps a new simulator's ids clear of those that a gateway remembers from the last.
let lastId = Date.now();

export function nextId(): string {
  return String(++lastId);
}
