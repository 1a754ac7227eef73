import { digest } from "../crypto/hash.ts";
import { toHex } from "../encoding/bytes.ts";
import { has, safeId, unrecognised, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

export const cardspro = defineProvider({
  name: "cardspro",
  credentials: { apiKey: "secret", secret: "secret" },
  millisecondNonce: "apiKey",
  sensitive: ["POST /issue", "POST /:san/topup", "POST /:san/withdraw", "GET /:san/details"],
  references: ["request_id"],

  async sign({ url, body, nonce, credentials }) {
    // A plain hash with the secret last, not an HMAC. That the query is signed as sent is inferred.
    const message = [nonce, body, url.search.slice(1), credentials.secret];
    const signature = toHex(await digest("SHA-256", message));
    return {
      message,
      signature,
      headers: { "CAP-TOKEN": credentials.apiKey, "CAP-NONCE": nonce, "CAP-SIGN": signature },
    };
  },

  webhooks: {
    verifiedBy: ["lookup", "source"],
    unsigned: true,
    receive(notification) {
      const json = unsignedBody(notification);
      if (!has(json, "docid")) return { events: [unrecognised(json)] };
      const path = `/request/status?docid=${safeId(json.text("docid"), "docid")}`;
      return { events: [{ verifiedBy: "lookup", name: "request", lookup: { method: "GET", path } }] };
    },
  },
});
