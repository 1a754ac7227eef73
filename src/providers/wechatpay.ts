import { decryptAesGcm } from "../crypto/aes.ts";
import { type Bytes, fromBase64, toBase64, toBytes } from "../encoding/bytes.ts";
import type { Credentials } from "./kit/account.ts";
import { refuseUploads } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { isKey, signWithKey, verifyWithKey } from "./kit/keys.ts";
import { type SignedBody, textsAt } from "./kit/messages.ts";
import { header, signedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, byWord, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import {
  answerOf,
  byEvent,
  type FoundPaths,
  foundOne,
  getById,
  getWithQuery,
  isMissing,
} from "./kit/ways.ts";
import type { LookupWay, Write } from "./kit/writes.ts";

const credentials = {
  merchantId: "identifier",
  serialNumber: "identifier",
  privateKey: "secret",
  apiV3Key: "verifier",
  platformKeyId: "identifier",
  platformPublicKey: "identifier",
} as const;

const REFUNDS = "/v3/refund/domestic/refunds";
const TRANSFERS = "/v3/fund-app/mch-transfer/transfer-bills";
const BATCHES = "/v3/transfer/batches";
const ORDER = { reference: "out_trade_no", id: "transaction_id", createdAt: "success_time" };
const REFUND = { reference: "out_refund_no", id: "refund_id", createdAt: "create_time" };
const TRANSFER = { reference: "out_bill_no", id: "transfer_bill_no", createdAt: "create_time" };

/** Each reference is taken once, so a missing object is safe to make again. */
function write(
  routes: string[],
  paths: FoundPaths,
  events: RegExp,
  missing: string,
  request: LookupWay["request"],
): Write {
  const read: LookupWay["read"] = (reply) =>
    isMissing(reply, missing) ? [] : foundOne(answerOf(reply), paths);
  const lookup = { request, read, provesAbsence: true };
  return { routes, reference: [paths.reference], id: paths.id, lookup, event: byEvent(events, paths) };
}

function orderRequest(reference: string, mchid: string | undefined) {
  const order = getById("/v3/pay/transactions/out-trade-no/:id", reference);
  return order && getWithQuery(order.path, { mchid });
}

const orderRoutes = ["jsapi", "app", "h5", "native"].map((kind) => `POST /v3/pay/transactions/${kind}`);
const writes: Write[] = [
  {
    ...write(orderRoutes, ORDER, /^TRANSACTION\./, "ORDER_NOT_EXIST", ({ reference, kept }) =>
      orderRequest(reference, kept.mchid),
    ),
    keep: { mchid: "mchid" },
    resend: {},
  },
  write([`POST ${REFUNDS}`], REFUND, /^REFUND\./, "RESOURCE_NOT_EXISTS", ({ reference }) =>
    getById(`${REFUNDS}/:id`, reference),
  ),
  write([`POST ${TRANSFERS}`], TRANSFER, /^MCHTRANSFER\.BILL\./, "NOT_FOUND", ({ reference }) =>
    getById(`${TRANSFERS}/out-bill-no/:id`, reference),
  ),
];

const STATUSES: StatusTables = {
  payment: { succeeded: ["TRANSACTION.SUCCESS"] },
  refund: { succeeded: ["REFUND.SUCCESS"], canceled: ["REFUND.CLOSED"], failed: ["REFUND.ABNORMAL"] },
};
const STATES: StatusTables = {
  payout: { succeeded: ["SUCCESS"], failed: ["FAIL"], canceled: ["CANCELLED"] },
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const isPayout = name === "MCHTRANSFER.BILL.FINISHED";
  const known = isPayout ? byStatus(STATES, "payout", data.text("state")) : byWord(STATUSES, name);
  const [{ id, reference }, minorAmount] = isPayout
    ? [TRANSFER, "transfer_amount"]
    : known?.object === "refund"
      ? [REFUND, "amount.refund"]
      : [ORDER, "amount.total"];
  const currency = data.text("amount", "currency") ?? "CNY";
  return known && { ...known, ...textsAt(data, { id, reference, minorAmount }), currency };
}

/** Replies and webhooks are signed alike. Gives the signed time, in milliseconds. */
async function verify(headers: Headers, body: Bytes, held: Credentials<typeof credentials>): Promise<number> {
  if (header(headers, "Wechatpay-Serial").toUpperCase() !== held.platformKeyId.toUpperCase()) {
    throw new Refusal("Wechatpay-Serial is not credentials.platformKeyId");
  }
  const time = header(headers, "Wechatpay-Timestamp");
  await verifyWithKey({
    algorithm: "RS256",
    publicKeys: [held.platformPublicKey],
    message: [`${time}\n${header(headers, "Wechatpay-Nonce")}\n`, body, "\n"],
    signature: header(headers, "Wechatpay-Signature"),
  });
  return Number(time) * 1000;
}

/** Other merchants may share the platform's key, but not ours: only our own events open. */
async function decrypted(resource: SignedBody | undefined, keys: readonly string[]): Promise<SignedBody> {
  const paths = { text: "ciphertext", iv: "nonce", additionalData: "associated_data" };
  const { text = "", iv = "", additionalData = "" } = textsAt(resource, paths);
  const ciphertext = fromBase64(text);
  for (const key of keys) {
    const plain = ciphertext && (await decryptAesGcm({ key, iv, additionalData, ciphertext }));
    if (plain) return signedBody(plain);
  }
  throw new Refusal("the resource cannot be decrypted with credentials.apiV3Key");
}

export const wechatpay = defineProvider({
  name: "wechatpay",
  baseUrls: { production: "https://api.mch.weixin.qq.com" },
  credentials,
  requirements: {
    privateKey: isKey("private", "RS256"),
    platformPublicKey: isKey("public", "RS256"),
    // The example in WeChat Pay's own SDK has 16.
    apiV3Key: (key) => ([16, 32].includes(toBytes(key).length) ? undefined : "is not 32 characters long"),
  },
  jsonOnly: true,
  sensitive: [`POST ${REFUNDS}`, `POST ${TRANSFERS}`, `POST ${BATCHES}`, "POST /v3/profitsharing/orders"],
  probe: ({ credentials }) => ({
    method: "GET",
    path: `/v3/pay/transactions/out-trade-no/countersign-check?mchid=${encodeURIComponent(credentials.merchantId)}`,
    isAccepted: (reply) => isMissing(reply, "ORDER_NOT_EXIST"),
  }),
  references: ["out_batch_no", "out_order_no", "combine_out_trade_no", "out_trade_no"],
  writes,
  deduplicates: { routes: writes.flatMap(({ routes }) => routes), by: "reference" },
  judge({ status }, call) {
    if (status !== 200 && call.is(`POST ${TRANSFERS}`, `POST ${BATCHES}`)) return "in_doubt";
    return status === 202 || (status === 429 && call.is(`POST ${REFUNDS}`)) ? "in_doubt" : undefined;
  },

  async sign({ method, url, body, credentials, now, nonce: uuid }) {
    refuseUploads(body);
    // Read now, so that no call is sent whose reply could not be checked.
    const { merchantId, serialNumber, privateKey, platformKeyId, platformPublicKey: _ } = credentials;
    const time = Math.floor(now / 1000);
    const nonce = uuid.replaceAll("-", "");
    const message = [`${method}\n${url.pathname}${url.search}\n${time}\n${nonce}\n`, body, "\n"];
    const signature = toBase64(await signWithKey("RS256", privateKey, message));
    const fields = `mchid="${merchantId}",nonce_str="${nonce}",timestamp="${time}",serial_no="${serialNumber}"`;
    const authorization = `WECHATPAY2-SHA256-RSA2048 ${fields},signature="${signature}"`;
    const headers = {
      Authorization: authorization,
      Accept: "application/json",
      "Wechatpay-Serial": platformKeyId,
    };
    return { message, signature, headers };
  },

  async verifyReply({ status, headers, body }, { method, path, credentials, now }) {
    const isFile = method === "GET" && /^\/v3\/(billdownload|transferdownload)\//.test(path);
    if (isFile || (status >= 300 && !headers.has("Wechatpay-Signature"))) return;
    const age = Math.abs(now - (await verify(headers, body, credentials)));
    if (!(age <= 300_000)) throw new Refusal("Wechatpay-Timestamp is more than 300 s off");
  },

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const signedAt = await verify(headers, body, credentials);
      const json = signedBody(body);
      const data = await decrypted(json.get("resource"), credentials.apiV3Key);
      const merchant = data.text("mchid") ?? data.text("mch_id") ?? credentials.merchantId;
      if (merchant !== credentials.merchantId) throw new Refusal("the event is another merchant's");
      const { name, id } = textsAt(json, { name: "event_type", id: "id" });
      return { signedAt, events: [{ verifiedBy: "signature", name, id, data: data.source }] };
    },
    summary,
  },
});
