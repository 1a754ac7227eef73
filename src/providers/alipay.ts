import { fromBinary, toBase64 } from "../encoding/bytes.ts";
import { formFields, formPairs } from "../encoding/form.ts";
import { refuseUploads } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { isKey, signWithKey, verifyWithKey } from "./kit/keys.ts";
import { type ProviderReply, readJson, textsAt } from "./kit/messages.ts";
import { header, verifyAny } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { answerOf, byEvent, foundIn, foundOne, getWithQuery, isMissing } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

const TRADE = "/v3/alipay/trade";
const FUND = "/v3/alipay/fund/trans";
const TRADE_EVENT = "trade_status_sync";
const PAYOUT_EVENT = "alipay.fund.trans.order.changed";
const APP_TOKEN = "alipay-app-auth-token";

const post = (path: string, fields: object) => ({ method: "POST", path, body: JSON.stringify(fields) });
const isNoTrade = (reply: ProviderReply) => isMissing(reply, "ACQ.TRADE_NOT_EXIST");

// Only refunds are documented to take a reference once, so only they are resent, and only their absence counts.
const trades: Write = {
  routes: [`POST ${TRADE}/pay`, `POST ${TRADE}/create`, `POST ${TRADE}/precreate`],
  reference: ["out_trade_no"],
  id: "trade_no",
  lookup: {
    request: ({ reference }) => post(`${TRADE}/query`, { out_trade_no: reference }),
    read: (reply) =>
      isNoTrade(reply) ? [] : foundOne(answerOf(reply), { reference: "out_trade_no", id: "trade_no" }),
  },
  event: byEvent(/^trade_status_sync$/, { reference: "out_trade_no", id: "trade_no" }),
};

const refunds: Write = {
  routes: [`POST ${TRADE}/refund`],
  reference: ["out_request_no"],
  keep: { out_trade_no: "out_trade_no", trade_no: "trade_no" },
  lookup: {
    request: ({ reference, kept }) =>
      kept.out_trade_no || kept.trade_no
        ? post(`${TRADE}/fastpay/refund/query`, { ...kept, out_request_no: reference })
        : undefined,
    read(reply) {
      const answer = answerOf(reply);
      if (!answer?.source.startsWith("{") || answer.get("code")) return undefined;
      const status = answer.text("refund_status");
      if (!status) return [];
      return status === "REFUND_SUCCESS" ? foundOne(answer, { reference: "out_request_no" }) : undefined;
    },
    provesAbsence: true,
    afterSeconds: 10,
  },
  event: {
    // A refund's reference is unique only within its trade.
    read({ name, data }, { kept }) {
      const isOurs = Object.entries(kept).some(([field, value]) => value && data.text(field) === value);
      const isRefund = name === TRADE_EVENT && data.text("gmt_refund");
      return isRefund && isOurs ? foundIn(data, { reference: "out_biz_no" }) : undefined;
    },
  },
};

const TRANSFER = { reference: "out_biz_no", id: "order_id" };
const contentOf = ({ data }: Pick<StoredEvent, "data">) => readJson(data.text("biz_content") ?? "");

const transfers: Write = {
  routes: [`POST ${FUND}/uni/transfer`],
  reference: ["out_biz_no"],
  id: "order_id",
  keep: { product_code: "product_code", biz_scene: "biz_scene" },
  lookup: {
    request: ({ reference, kept: { product_code, biz_scene } }) =>
      getWithQuery(`${FUND}/common/query`, { out_biz_no: reference, product_code, biz_scene }),
    read: (reply) => (isMissing(reply, "ORDER_NOT_EXIST") ? [] : foundOne(answerOf(reply), TRANSFER)),
  },
  event: { read: (event) => (event.name === PAYOUT_EVENT ? foundIn(contentOf(event), TRANSFER) : undefined) },
};

const DOUBTFUL = /^((ACQ\.)?SYSTEM_ERROR|unknow-error|REQUEST_PROCESSING|ACQ\.TRADE_HAS_SUCCESS)$/;

const STATUSES: StatusTables = {
  payment: {
    pending: ["WAIT_BUYER_PAY"],
    succeeded: ["TRADE_SUCCESS", "TRADE_FINISHED"],
    canceled: ["TRADE_CLOSED"],
  },
  payout: { succeeded: ["SUCCESS"], failed: ["FAIL"], reversed: ["REFUND"] },
};

function summary(event: StoredEvent): SummaryFacts | undefined {
  const { name, data } = event;
  if (name === PAYOUT_EVENT) {
    const { status, ...facts } = textsAt(contentOf(event), {
      ...TRANSFER,
      status: "status",
      amount: "trans_amount",
    });
    const known = byStatus(STATUSES, "payout", status);
    return known && { ...known, ...facts, currency: "CNY" };
  }
  if (name !== TRADE_EVENT) return undefined;
  // It gives neither the refund's id nor its amount: `refund_fee` is the trade's running total.
  if (data.text("gmt_refund"))
    return { object: "refund", status: "succeeded", reference: data.text("out_biz_no") };
  const known = byStatus(STATUSES, "payment", data.text("trade_status"));
  const facts = textsAt(data, { id: "trade_no", reference: "out_trade_no", amount: "total_amount" });
  return known && { ...known, ...facts, currency: "CNY" };
}

/** Fields are joined unescaped, so a signed text could be cut into other fields. These must not be lost that way. */
const HIDDEN_FIELD = /&(app_id|notify_id|notify_time|gmt_refund|trade_status)=/;

/** Verifies the form's bytes, whatever their charset. `pairs` have one character for each byte. */
async function verifyForm(pairs: [string, string][], publicKey: string): Promise<void> {
  const fields = new Map(pairs);
  if (
    fields.size < pairs.length ||
    pairs.some(([name, value]) => /[&=]/.test(name) || HIDDEN_FIELD.test(value))
  ) {
    throw new Refusal("a field is repeated, or is hidden in another");
  }
  if (fields.get("sign_type") !== "RSA2") throw new Refusal("sign_type is not RSA2");
  // Some kinds of message sign `sign_type` too.
  await verifyAny([["sign", "sign_type"], ["sign"]], (unsigned) => {
    const names = [...fields.keys()].filter((name) => !unsigned.includes(name)).sort();
    const message = [fromBinary(names.map((name) => `${name}=${fields.get(name)}`).join("&"))];
    return verifyWithKey({
      algorithm: "RS256",
      publicKeys: [publicKey],
      message,
      signature: fields.get("sign") ?? "",
    });
  });
}

export const alipay = defineProvider({
  name: "alipay",
  baseUrls: { sandbox: "https://openapi-sandbox.dl.alipaydev.com", production: "https://openapi.alipay.com" },
  credentials: { appId: "identifier", privateKey: "secret", alipayPublicKey: "identifier" },
  requirements: { privateKey: isKey("private", "RS256"), alipayPublicKey: isKey("public", "RS256") },
  jsonOnly: true,
  accountHeaders: [APP_TOKEN],
  reads: [`POST ${TRADE}/query`, `POST ${TRADE}/fastpay/refund/query`],
  sensitive: [`POST ${TRADE}/refund`, `POST ${TRADE}/cancel`, `POST ${TRADE}/order/settle`, `POST ${FUND}/*`],
  probe: () => ({ ...post(`${TRADE}/query`, { out_trade_no: "countersign_check" }), isAccepted: isNoTrade }),
  references: ["out_request_no", "out_biz_no", "out_trade_no"],
  writes: [trades, refunds, transfers],
  deduplicates: { routes: refunds.routes, by: "reference" },
  judge({ json }, call) {
    const { code = "", status } = textsAt(json, { code: "code", status: "trade_status" });
    const waitsForBuyer = call.is(`POST ${TRADE}/pay`) && (code === "10003" || status === "WAIT_BUYER_PAY");
    return DOUBTFUL.test(code) || waitsForBuyer ? "in_doubt" : undefined;
  },

  async sign({ method, url, headers, body, credentials, now, nonce }) {
    refuseUploads(body);
    // Read now, so that no call is sent whose reply could not be checked.
    const { appId, privateKey, alipayPublicKey: _ } = credentials;
    const fields = `app_id=${appId},nonce=${nonce},timestamp=${now}`;
    const token = headers[APP_TOKEN];
    const message = [
      `${fields}\n${method}\n${url.pathname}${url.search}\n`,
      body,
      token ? `\n${token}\n` : "\n",
    ];
    const signature = toBase64(await signWithKey("RS256", privateKey, message));
    const authorization = `ALIPAY-SHA256withRSA ${fields},sign=${signature}`;
    return {
      message,
      signature,
      headers: { Authorization: authorization, "alipay-request-id": nonce.replaceAll("-", "") },
    };
  },

  async verifyReply({ status, headers, body }, { credentials }) {
    if (status >= 300 && !headers.has("alipay-signature")) return;
    await verifyWithKey({
      algorithm: "RS256",
      publicKeys: [credentials.alipayPublicKey],
      message: [`${header(headers, "alipay-timestamp")}\n${header(headers, "alipay-nonce")}\n`, body, "\n"],
      signature: header(headers, "alipay-signature"),
    });
  },

  webhooks: {
    verifiedBy: ["signature"],
    acknowledgement: { contentType: "text/plain", body: "success" },
    // It retries for 25 hours, and a retry may keep its first `notify_time`.
    toleranceSeconds: 48 * 3600,
    async receive({ body, credentials }) {
      const pairs = formPairs(body) ?? [];
      await verifyForm(pairs, credentials.alipayPublicKey);
      const fields = formFields(body, `;charset=${new Map(pairs).get("charset")}`, "gbk") ?? {};
      // Other merchants may share Alipay's key.
      if (fields.app_id !== credentials.appId) throw new Refusal("app_id is not credentials.appId");
      const { notify_id: id, notify_time: time, notify_type, msg_method } = fields;
      return {
        signedAt: time ? Date.parse(`${time.replace(" ", "T")}+08:00`) : undefined,
        events: [
          { verifiedBy: "signature", name: msg_method ?? notify_type, id, data: JSON.stringify(fields) },
        ],
      };
    },
    summary,
  },
});
