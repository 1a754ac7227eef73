import { hmac } from "../crypto/hash.ts";
import { toBase64 } from "../encoding/bytes.ts";
import { Refusal } from "./kit/errors.ts";
import { type ProviderRequest, type SignedBody, textsAt } from "./kit/messages.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables } from "./kit/summary.ts";

const SUCCESS = "0000";
/** KICC calls every other code a failure too, but does not say which of them need a reversal. */
const ISSUER_DECLINES = ["8035", "8311", "8314", "8315", "8316", "8350", "8373", "8521", "8527"];

const REVERSAL_STRINGS = ["tid", "svcId", "bizrNo", "mercTrxNo", "tokenKey", "alotMonth", "tranDt", "tranTm"];
/** With what stands in where the approval has none. */
const REVERSAL_NUMBERS = { trxAmt: undefined, vatAmt: "0", svcAmt: "0" };

/** All eleven fields are required, and are the approval's own. */
function reversalOf(approval: SignedBody): ProviderRequest | undefined {
  const fields = [];
  for (const name of REVERSAL_STRINGS) {
    const text = approval.text(name);
    if (text === undefined) return undefined;
    fields.push(`"${name}":${JSON.stringify(text)}`);
  }
  for (const [name, absent] of Object.entries(REVERSAL_NUMBERS)) {
    const digits = approval.text(name) ?? absent ?? "";
    if (!/^\d+(\.\d+)?$/.test(digits)) return undefined;
    fields.push(`"${name}":${digits.replace(/^0+\B/, "")}`);
  }
  return { method: "POST", path: "/smpy/kiccpay/reqRtran", body: `{${fields.join()}}` };
}

/** By `notiType`. No failure is ever notified. */
const STATUSES: StatusTables = {
  payment: { succeeded: ["10", "30"], reversed: ["31"] },
  refund: { succeeded: ["20", "50"] },
};

export const kicc = defineProvider({
  name: "kicc",
  credentials: { channelId: "identifier", secret: "secret" },
  jsonOnly: true,
  sensitive: ["POST /smpy/kiccpay/reqCancel", "POST /smpy/kiccpay/reqRtran"],
  references: ["mercTrxNo"],
  writes: [
    {
      routes: ["POST /smpy/kiccpay/reqAprv"],
      reference: ["mercTrxNo"],
      reversal: {
        request: reversalOf,
        isReversed: ({ status, json }) => status < 300 && json?.text("respCd") === SUCCESS,
      },
    },
  ],
  judge({ status, json }, call) {
    if (!call.is("POST /smpy/kiccpay/*") || status === 401 || status === 429) return undefined;
    const code = json?.text("respCd") ?? "";
    const isFinal = code === SUCCESS ? status < 300 : status < 500 && ISSUER_DECLINES.includes(code);
    return isFinal ? "final" : "in_doubt";
  },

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
    summary({ name, data }) {
      const known = byWord(STATUSES, name);
      const { id, reference } = textsAt(data, { id: "pgCno", reference: "shopOrderNo" });
      // `pgCno` is the payment's. A refund's own id is unknown.
      return known && { ...known, reference, id: known.object === "payment" ? id : undefined };
    },
  },
});
