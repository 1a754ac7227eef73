import { AlipaySdk } from "alipay-sdk";
import { expect, onTestFinished, test } from "vitest";
import { Refusal } from "../../src/providers/kit/errors.ts";
import { serve } from "../../src/sandbox/simulator/index.ts";
import { adapter, SIGNED_REPLY, WEBHOOK } from "./support/played.ts";

const alipay = adapter("alipay");
const TRADE = "/v3/alipay/trade";
const sdkAt = (endpoint) => new AlipaySdk({ ...alipay.credentials, keyType: "PKCS8", endpoint });

async function startSdk(headers) {
  const server = await serve(() => ({ status: 200, body: "{}", headers }));
  onTestFinished(() => server.close());
  return { server, sdk: sdkAt(server.baseUrl) };
}

test("a POST, one for another merchant and a GET with a query are signed exactly as by its SDK", async () => {
  const { server, sdk } = await startSdk(SIGNED_REPLY.alipay("{}"));
  await sdk.curl("POST", `${TRADE}/pay`, { body: { subject: "茶" } });
  await sdk.curl("POST", `${TRADE}/pay`, { body: {}, appAuthToken: "token1" });
  await sdk.curl("GET", "/v3/alipay/fund/trans/common/query", { query: { out_biz_no: "a 茶" } });

  expect(server.received).toHaveLength(3);
  for (const { method, url, body, headers } of server.received) {
    const [, nonce, now] = /nonce=(.*),timestamp=(\d+)/.exec(headers.authorization);
    const signed = await alipay.sign({ method, path: url, body, headers, nonce, now: Number(now) });
    expect(signed.headers.Authorization).toBe(headers.authorization);
  }
});

test.each([
  ["truly signed", SIGNED_REPLY.alipay("{}"), "fulfilled"],
  ["unsigned", {}, "rejected"],
  ["signed for another body", SIGNED_REPLY.alipay("[]"), "rejected"],
])("a 200 that is %s gets its SDK's verdict", async (_, headers, status) => {
  const { sdk } = await startSdk(headers);
  const verdicts = [
    sdk.curl("POST", `${TRADE}/pay`),
    alipay.verifyReply(`POST ${TRADE}/pay`, 200, "{}", headers),
  ];
  expect(await Promise.allSettled(verdicts)).toMatchObject([{ status }, { status }]);
});

test("an error may be unsigned, but not wrongly signed", async () => {
  await expect(alipay.verifyReply(`POST ${TRADE}/pay`, 400)).resolves.toBeUndefined();
  await expect(alipay.verifyReply(`POST ${TRADE}/pay`, 400, "{}", SIGNED_REPLY.alipay("[]"))).rejects.toThrow(
    Refusal,
  );
});

const fields = {
  subject: "茶 & cake=100%25 +1",
  body: "",
  total_amount: "5.00",
  trade_status: "WAIT_BUYER_PAY",
};
const changed = ({ body }, change) => {
  const form = new URLSearchParams(body);
  change(form);
  return { body: String(form) };
};

test.each([
  ["as sent", WEBHOOK.alipay(fields), true],
  ["that signs sign_type", WEBHOOK.alipay(fields, { signsType: true }), true],
  ["with another amount", changed(WEBHOOK.alipay(fields), (form) => form.set("total_amount", "6.00")), false],
  ["without its empty field", changed(WEBHOOK.alipay(fields), (form) => form.delete("body")), false],
  ["with one more field", changed(WEBHOOK.alipay(fields), (form) => form.set("x", "1")), false],
])("a webhook %s gets its SDK's verdict", async (_, webhook, isValid) => {
  const sent = Object.fromEntries(new URLSearchParams(webhook.body));
  expect(sdkAt("http://127.0.0.1").checkNotifySignV2(sent)).toBe(isValid);
  const received = alipay.receive(webhook).then(({ events }) => JSON.parse(events[0].data));
  await (isValid ? expect(received).resolves.toEqual(sent) : expect(received).rejects.toThrow(Refusal));
});

test.each([
  ["app_id is not", WEBHOOK.alipay({ app_id: "2" })],
  ["not RSA2", WEBHOOK.alipay({ sign_type: "RSA" })],
  ["repeated", { body: `trade_status=TRADE_SUCCESS&${WEBHOOK.alipay(fields).body}` }],
])("a truly signed webhook is refused: %s", async (reason, webhook) => {
  await expect(alipay.receive(webhook)).rejects.toThrow(reason);
});

test("a signed text cannot be cut into fields that make an unpaid trade paid", async () => {
  const genuine = WEBHOOK.alipay({
    subject: "tea&trade_status=TRADE_SUCCESS&u=",
    trade_status: "WAIT_BUYER_PAY",
  });
  const forged = changed(genuine, (form) => {
    form.set("subject", "tea");
    form.set("trade_status", "TRADE_SUCCESS");
    form.set("u", "&trade_status=WAIT_BUYER_PAY");
  });
  const sent = Object.fromEntries(new URLSearchParams(forged.body));
  expect(sdkAt("http://127.0.0.1").checkNotifySignV2(sent)).toBe(true);
  await expect(alipay.receive(forged)).rejects.toThrow("hidden in another");
});

test.each([
  ["pay", 400, { code: "ACQ.SYSTEM_ERROR" }, "in_doubt"],
  ["pay", 400, { code: "ACQ.TRADE_HAS_SUCCESS" }, "in_doubt"],
  ["refund", 400, { code: "unknow-error" }, "in_doubt"],
  ["pay", 200, { trade_status: "WAIT_BUYER_PAY" }, "in_doubt"],
  ["create", 200, { trade_status: "WAIT_BUYER_PAY" }, undefined],
  ["pay", 400, { code: "ACQ.BUYER_BALANCE_NOT_ENOUGH" }, undefined],
])("on trade/%s a %i with %j is judged %s", (route, status, body, verdict) => {
  expect(alipay.judge(`${TRADE}/${route}`, status, body)).toBe(verdict);
});

test("a trade and a transfer are found by their references, and their absence proves nothing", () => {
  const trade = alipay.ways(`${TRADE}/pay`, { reference: 'R"1' });
  expect(trade.asks).toEqual({ method: "POST", path: `${TRADE}/query`, body: '{"out_trade_no":"R\\"1"}' });
  expect(trade.finds(200, { out_trade_no: "R1", trade_no: "t1" })).toEqual([{ reference: "R1", id: "t1" }]);

  const transfer = alipay.ways("/v3/alipay/fund/trans/uni/transfer", {
    kept: { product_code: "P", biz_scene: "S" },
  });
  expect(transfer.asks.path).toBe(
    "/v3/alipay/fund/trans/common/query?out_biz_no=R1&product_code=P&biz_scene=S",
  );
  const biz_content = '{"out_biz_no":"R1","order_id":"o1"}';
  expect(transfer.hears("alipay.fund.trans.order.changed", { biz_content })).toEqual({
    reference: "R1",
    id: "o1",
  });
  for (const { lookup, resend } of [trade, transfer]) expect(lookup.provesAbsence ?? resend).toBeUndefined();
});

test("a refund counts only with refund_status, and only within its own trade", () => {
  const { asks, finds, hears } = alipay.ways(`${TRADE}/refund`, { kept: { out_trade_no: "R0" } });
  expect(JSON.parse(asks.body)).toEqual({ out_trade_no: "R0", out_request_no: "R1" });
  expect(finds(200, { out_request_no: "R1", refund_status: "REFUND_SUCCESS" })).toEqual([
    { reference: "R1" },
  ]);
  expect(finds(200, { out_request_no: "R1" })).toEqual([]);
  expect([finds(200, { code: "SYSTEM_ERROR" }), finds(200, "[]"), finds(400)]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);

  const event = { out_trade_no: "R0", out_biz_no: "R1", gmt_refund: "2026-01-01 08:00:00" };
  expect(hears("trade_status_sync", event)).toEqual({ reference: "R1" });
  expect(hears("trade_status_sync", { ...event, out_trade_no: "R9" })).toBeUndefined();
});

const trade = { trade_no: "t1", out_trade_no: "R1", total_amount: "510.5", trade_status: "TRADE_SUCCESS" };
const paid = { id: "t1", reference: "R1", amount: "510.50", currency: "CNY" };
test.each([
  ["trade_status_sync", trade, { object: "payment", status: "succeeded", ...paid }],
  [
    "trade_status_sync",
    { ...trade, trade_status: "TRADE_CLOSED" },
    { object: "payment", status: "canceled", ...paid },
  ],
  [
    "trade_status_sync",
    { ...trade, gmt_refund: "2026-01-01 08:00:00", out_biz_no: "R2", refund_fee: "9.00" },
    { object: "refund", status: "succeeded", reference: "R2" },
  ],
  [
    "alipay.fund.trans.order.changed",
    { biz_content: '{"order_id":"t1","out_biz_no":"R1","trans_amount":"510.50","status":"REFUND"}' },
    { object: "payout", status: "reversed", ...paid },
  ],
  ["dut_user_sign", trade, undefined],
])("%s with %j is summarised", (name, data, summary) => {
  expect(alipay.summary(name, data)).toEqual(summary);
});
