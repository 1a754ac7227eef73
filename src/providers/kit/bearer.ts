/** The commonest shape of all: one key for calls, sent as a bearer token, and one secret for webhooks. */
import type { Signed } from "./provider.ts";

export const keyAndWebhookSecret = { apiKey: "secret", webhookSecret: "verifier" } as const;

export function bearer(apiKey: string, headers: Signed["headers"] = {}): Signed {
  return { headers: { Authorization: `Bearer ${apiKey}`, ...headers } };
}
