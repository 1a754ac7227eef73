import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { timestampedHeader, verifyHexSha256 } from "./kit/signatures.ts";

export const paddle = defineProvider({
  name: "paddle",
  baseUrls: { sandbox: "https://sandbox-api.paddle.com", production: "https://api.paddle.com" },
  credentials: keyAndWebhookSecret,
  jsonOnly: true,
  callerHeaders: ["Paddle-Version"],
  // Its Node SDK looks for `error` and never at the status.
  errorFields: ({ code, detail }) => ({ error: { type: "gateway_error", code, detail } }),
  reads: [
    "POST /pricing-preview",
    "POST /transactions/preview",
    "PATCH /subscriptions/:id/preview",
    "POST /subscriptions/:id/charge/preview",
  ],
  sensitive: ["POST /adjustments", "POST /notification-settings", "PATCH /notification-settings/:id"],
  references: ["custom_data.order_id", "transaction_id"],

  // Paddle has no idempotency key, so an unknown call is never sent again.
  sign: ({ credentials }) => bearer(credentials.apiKey),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const { time, signatures } = timestampedHeader(headers, "Paddle-Signature", {
        time: "ts",
        signature: "h1",
      });
      await verifyHexSha256(credentials.webhookSecret, [`${time}:`, body], signatures);
      // Not `notification_id`: that names one notification of an event, of which there may be several.
      return { signedAt: Number(time) * 1000, events: [signedEvent(body, "event_type", "event_id")] };
    },
  },
});
