import { toBase64 } from "../encoding/bytes.ts";
import { header, signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { verifyHexSha256 } from "./kit/signatures.ts";

export const razorpay = defineProvider({
  name: "razorpay",
  // The key decides between test and live.
  baseUrls: { sandbox: "https://api.razorpay.com", production: "https://api.razorpay.com" },
  credentials: { keyId: "identifier", keySecret: "secret", webhookSecret: "verifier" },
  reads: ["POST /v1/tokens/fetch"],
  sensitive: [
    "POST /v1/payouts",
    "POST /v1/transfers",
    "POST /v1/payments/:id/refund",
    "POST /v1/payments/:id/transfers",
    "POST /v1/webhooks",
    "PUT /v1/webhooks/:id",
  ],
  references: ["receipt", "reference_id", "order_id"],
  deduplicates: { routes: ["POST /v1/payouts"], windowSeconds: 7 * 24 * 3600 },

  sign({ credentials: { keyId, keySecret }, idempotencyKey }) {
    // Given as the signature so that an echo is masked: in base64 the secret would not be recognised.
    const signature = toBase64(`${keyId}:${keySecret}`);
    return {
      signature,
      headers: { Authorization: `Basic ${signature}`, "X-Payout-Idempotency": idempotencyKey },
    };
  },

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      await verifyHexSha256(credentials.webhookSecret, [body], [header(headers, "X-Razorpay-Signature")]);
      // X-Razorpay-Event-Id is not signed, so a replay could change it. The body is the identity.
      return { events: [signedEvent(body, "event")] };
    },
  },
});
