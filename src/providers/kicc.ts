import { hmac } from "../crypto/hash.ts";
import { toBase64 } from "../encoding/bytes.ts";
import { Refusal } from "./kit/errors.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

export const kicc = defineProvider({
  name: "kicc",
  credentials: { channelId: "identifier", secret: "secret" },
  jsonOnly: true,
  sensitive: ["POST /smpy/kiccpay/reqCancel", "POST /smpy/kiccpay/reqRtran"],
  references: ["mercTrxNo"],

  async sign({ url, body, now, nonce, credentials: { channelId, secret } }) {
    if (url.search) throw new Refusal("KICC takes no query, and does not say how one would be signed.");
    const message = [channelId + url.pathname + now + nonce, body];
    const signature = toBase64(await hmac("SHA-256", secret, message));
    return {
      message,
      signature,
      headers: {
        "X-KICC-ChannelId": channelId,
        "X-KICC-Timestamp": String(now),
        "X-KICC-Nonce": nonce,
        "X-KICC-Authorization": signature,
      },
    };
  },

  webhooks: {
    verifiedBy: ["source"],
    unsigned: true,
    senders: ["203.233.72.150", "203.233.72.151", "61.33.211.180"],
    acknowledgement: { contentType: "application/json", body: '{"resCd":"0000","resMsg":"Success"}' },
    receive(notification) {
      const json = unsignedBody(notification, "euc-kr");
      return { events: [sourceEvent(json, json.text("notiType"))] };
    },
  },
});
