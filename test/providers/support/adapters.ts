/** Calls an adapter as the gateway does, with no gateway. */
import { providers } from "../../../src/providers/index.ts";

export const NOW = 1_751_294_199_081;
export const NONCE = "550e8400-e29b-41d4-a716-446655440000";
export const WEBHOOK_URL = "https://pay.shop.example/_gateway/webhook";
/** In hex, because Adyen's must be. */
export const WEBHOOK_SECRET = "5ec2e7".repeat(8);

export const bytes = (body) => new Uint8Array(Buffer.from(body ?? ""));
export const text = (body) => Buffer.from(body).toString();

/** A value for each credential that no other holds. */
export function credentialsOf(name) {
  const value = (credential, kind) => {
    if (kind.startsWith("verifier")) return [WEBHOOK_SECRET];
    return credential === "participantId" ? "12345" : `<${credential} of ${name}>`.replace(/\W/g, "_");
  };
  const kinds = Object.entries(providers[name].credentials);
  return Object.fromEntries(kinds.map(([credential, kind]) => [credential, value(credential, kind)]));
}

export async function sign(name, { path = "/v1/things", body, credentials, ...call } = {}) {
  const url = new URL(call.url ?? `https://provider.example${path}`);
  return providers[name].sign({
    method: "POST",
    headers: {},
    options: {},
    now: NOW,
    nonce: NONCE,
    idempotencyKey: undefined,
    ...call,
    url,
    path: url.pathname,
    body: bytes(body),
    credentials: { ...credentialsOf(name), ...credentials },
  });
}

export async function receive(name, { url = WEBHOOK_URL, query, headers, body }, credentials = {}) {
  return providers[name].webhooks.receive({
    url,
    query: new URLSearchParams(query),
    headers: new Headers(headers),
    body: bytes(body),
    credentials: { ...credentialsOf(name), ...credentials },
    options: {},
  });
}

/** The one event of a notification. */
export async function eventOf(name, webhook, credentials = {}) {
  const { events } = await receive(name, webhook, credentials);
  if (events.length !== 1) throw new Error(`${name} gave ${events.length} events`);
  return events[0];
}
