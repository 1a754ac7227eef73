import { hmac } from "../crypto/hash.ts";
import { toHex } from "../encoding/bytes.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

export const ipay = defineProvider({
  name: "ipay",
  credentials: { apiKey: "secret", secret: "secret" },
  jsonOnly: true,
  millisecondNonce: "apiKey",
  sensitive: ["POST /api/payout/single"],
  // A payout's `reference` is optional. Without it, the receiver at least narrows the search.
  references: ["reference", "receiver_id"],

  async sign({ nonce, credentials: { apiKey, secret } }) {
    // Method, path and body are not signed: a signature that leaked would authorise any call.
    const message = [`${nonce}.${apiKey}`];
    const signature = toHex(await hmac("SHA-256", secret, message));
    return { message, signature, headers: { "x-api-key": apiKey, signature: `${nonce}.${signature}` } };
  },

  webhooks: {
    verifiedBy: ["source"],
    unsigned: true,
    receive(notification) {
      const json = unsignedBody(notification);
      return { events: [sourceEvent(json, json.text("event"))] };
    },
  },
});
