/** The commonest shape of all: one key for calls, sent as a bearer token, and one secret for webhooks. */
import type { AccessToken, Signed } from "./provider.ts";

export const keyAndWebhookSecret = { apiKey: "secret", webhookSecret: "verifier" } as const;

export function bearer(apiKey: string, headers: Signed["headers"] = {}): Signed {
  return { headers: { Authorization: `Bearer ${apiKey}`, ...headers } };
}

/** Reads the answer of an OAuth token endpoint (RFC 6749, section 5.1). */
export const readOAuthToken: AccessToken["read"] = (answer, now) => ({
  token: answer.text("access_token"),
  expiresAt: now + Number(answer.text("expires_in")) * 1000,
});
