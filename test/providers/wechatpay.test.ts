import { createRequire } from "node:module";
import { expect, onTestFinished, test } from "vitest";
import { Refusal } from "../../src/providers/kit/errors.ts";
import { serve } from "../../src/sandbox/simulator/index.ts";
import vectors from "./public-vectors.json";
import { adapter, SIGNED_REPLY, theirs, WEBHOOK } from "./support/played.ts";

const { Wechatpay } = createRequire(import.meta.url)("wechatpay-axios-plugin");
const wechatpay = adapter("wechatpay");
const NATIVE = "/v3/pay/transactions/native";
const REFUNDS = "/v3/refund/domestic/refunds";
const TRANSFERS = "/v3/fund-app/mch-transfer/transfer-bills";

async function startLibrary(answer) {
  const server = await serve(answer);
  onTestFinished(() => server.close());
  const { merchantId: mchid, serialNumber: serial, privateKey, platformKeyId } = wechatpay.credentials;
  const certs = { [platformKeyId]: theirs.publicPem };
  return {
    server,
    library: new Wechatpay({ mchid, serial, privateKey, certs, baseURL: server.baseUrl, proxy: false }),
  };
}

const fieldsOf = (authorization) =>
  Object.fromEntries(Array.from(authorization.matchAll(/(\w+)="(.*?)"/g), (match) => match.slice(1)));

test("a POST and a GET with a query are signed exactly as by wechatpay-axios-plugin", async () => {
  const { server, library } = await startLibrary(() => ({
    status: 200,
    body: "{}",
    headers: SIGNED_REPLY.wechatpay("{}"),
  }));
  await library.chain(NATIVE.slice(1)).post({ description: "茶" });
  await library.chain("v3/pay/transactions/id/1").get({ params: { mchid: "1900000109" } });

  expect(server.received).toHaveLength(2);
  for (const { method, url, body, headers } of server.received) {
    const fields = fieldsOf(headers.authorization);
    const signed = await wechatpay.sign({
      method,
      path: url,
      body,
      nonce: fields.nonce_str,
      now: fields.timestamp * 1000,
    });
    expect(fieldsOf(signed.headers.Authorization)).toEqual(fields);
    expect(signed.headers.Authorization.split(" ")[0]).toBe(headers.authorization.split(" ")[0]);
  }
});

const signed = (now) => SIGNED_REPLY.wechatpay("{}", now);
test.each([
  ["truly signed", () => signed(), "fulfilled"],
  ["unsigned", () => ({}), "rejected"],
  ["signed for another body", () => SIGNED_REPLY.wechatpay("[]"), "rejected"],
  ["signed ten minutes ago", () => signed(Date.now() - 600_000), "rejected"],
  ["under another serial", () => ({ ...signed(), "wechatpay-serial": "PUB_KEY_ID_02" }), "rejected"],
  [
    "with a test signature",
    () => ({ ...signed(), "wechatpay-signature": "WECHATPAY/SIGNTEST/AAAAA" }),
    "rejected",
  ],
])("a 200 that is %s gets that library's verdict", async (_, headers, status) => {
  const { library } = await startLibrary(() => ({ status: 200, body: "{}", headers: headers() }));
  const verdicts = [
    library.chain(NATIVE.slice(1)).post({}),
    wechatpay.verifyReply(`POST ${NATIVE}`, 200, "{}", headers()),
  ];
  expect(await Promise.allSettled(verdicts)).toMatchObject([{ status }, { status }]);
});

test("an error or a bill may be unsigned, but an error may not be wrongly signed", async () => {
  await expect(wechatpay.verifyReply(`POST ${NATIVE}`, 401)).resolves.toBeUndefined();
  await expect(wechatpay.verifyReply("GET /v3/billdownload/file", 200, "a,b")).resolves.toBeUndefined();
  await expect(wechatpay.verifyReply(`POST ${NATIVE}`, 400, "[]", signed())).rejects.toThrow(Refusal);
});

test("the webhook in WeChat Pay's Go SDK is verified by its certificate, and decrypted", async () => {
  const { credentials, webhook, plaintext } = vectors.wechatpay;
  expect(await wechatpay.receive(webhook, credentials)).toEqual({
    signedAt: 1_624_523_846_000,
    events: [
      {
        verifiedBy: "signature",
        name: "PAYSCORE.USER_OPEN_SERVICE",
        id: "3119dfba-e649-5eec-ab1e-3412bc4d2e17",
        data: plaintext,
      },
    ],
  });
});

test("a truly signed event is refused unless one of our keys opens it and it is our merchant's", async () => {
  const key = "k".repeat(32);
  const other = WEBHOOK.wechatpay("{}", { key, aad: "" });
  await expect(wechatpay.receive(other)).rejects.toThrow("cannot be decrypted");
  await expect(wechatpay.receive(other, { apiV3Key: ["j".repeat(32), key] })).resolves.toBeDefined();
  for (const plain of ['{"mchid":"2"}', '{"mch_id":"2"}']) {
    await expect(wechatpay.receive(WEBHOOK.wechatpay(plain))).rejects.toThrow("another merchant's");
  }
});

test("an upload is refused", async () => {
  await expect(wechatpay.sign({ path: "/v3/merchant/media/upload", body: "--b\r\n" })).rejects.toThrow(
    "uploads",
  );
});

test.each([
  [NATIVE, 202, "in_doubt"],
  [NATIVE, 429, undefined],
  [REFUNDS, 429, "in_doubt"],
  [TRANSFERS, 400, "in_doubt"],
  [TRANSFERS, 200, undefined],
])("on %s a %i is judged %s", (path, status, verdict) => {
  expect(wechatpay.judge(path, status)).toBe(verdict);
});

test.each([
  [
    NATIVE,
    "/v3/pay/transactions/out-trade-no/R1?mchid=19",
    "out_trade_no",
    "ORDER_NOT_EXIST",
    "TRANSACTION.SUCCESS",
  ],
  [REFUNDS, `${REFUNDS}/R1`, "out_refund_no", "RESOURCE_NOT_EXISTS", "REFUND.SUCCESS"],
  [TRANSFERS, `${TRANSFERS}/out-bill-no/R1`, "out_bill_no", "NOT_FOUND", "MCHTRANSFER.BILL.FINISHED"],
])("%s is settled by %s, or by its own kind of event", (path, asked, field, code, event) => {
  const { asks, finds, hears } = wechatpay.ways(path, { kept: { mchid: "19" } });
  expect(asks.path).toBe(asked);
  expect(finds(200, { [field]: "R1" })).toEqual([{ reference: "R1" }]);
  expect(finds(404, { code })).toEqual([]);
  expect([finds(404, {}), finds(500, { code })]).toEqual([undefined, undefined]);
  expect(hears(event, { [field]: "R1" })).toEqual({ reference: "R1" });
  expect(hears("PAYSCORE.USER_PAID", { [field]: "R1" })).toBeUndefined();
});

const trade = {
  transaction_id: "t1",
  out_trade_no: "R1",
  amount: { total: 51050, refund: 5, currency: "CNY" },
};
test.each([
  [
    "TRANSACTION.SUCCESS",
    trade,
    { object: "payment", status: "succeeded", id: "t1", reference: "R1", amount: "510.50" },
  ],
  [
    "REFUND.ABNORMAL",
    { ...trade, refund_id: "f1", out_refund_no: "R2" },
    { object: "refund", status: "failed", id: "f1", reference: "R2", amount: "0.05" },
  ],
  [
    "MCHTRANSFER.BILL.FINISHED",
    { state: "CANCELLED", transfer_bill_no: "b1", out_bill_no: "R3", transfer_amount: 100 },
    { object: "payout", status: "canceled", id: "b1", reference: "R3", amount: "1.00" },
  ],
])("%s is summarised", (name, data, summary) => {
  expect(wechatpay.summary(name, data)).toEqual({ ...summary, currency: "CNY" });
});
