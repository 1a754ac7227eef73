import { createHash, createHmac } from "node:crypto";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import {
  json,
  PROVIDER_NAMES,
  type SimulatedServer,
  type Simulator,
  serve,
  startSimulator,
} from "../../src/sandbox/simulator/index.ts";

let sim: Simulator;
let bank: SimulatedServer;

function echo(call) {
  call.execute(call.query);
  return json(201, { bytes: call.body.length });
}

beforeEach(async () => {
  sim = await startSimulator();
  bank = await serve(echo);
});
afterEach(() => Promise.all([sim.close(), bank.close()]));

const pay = (reference = "a", init = {}) =>
  fetch(`${bank.baseUrl}/pay?${reference}`, { method: "POST", ...init });
const arrived = (count) => expect.poll(() => bank.counts.received).toBe(count);

describe.each([
  ["before", 0],
  ["after", 1],
])("a fault %s executing", (at, executions) => {
  test.each(["cut", "cut-body"])("%s breaks one reply", async (action) => {
    bank.fail({ at, do: action });
    if (action === "cut") await expect(pay()).rejects.toThrow();
    else await expect((await pay()).text()).rejects.toThrow();
    expect(bank.executions("a")).toBe(executions);
    expect((await pay()).status).toBe(201);
  });

  test.each(["hang", "hang-body"])("%s holds the reply until released", async (action) => {
    const { release } = bank.fail({ at, do: action });
    const reply = pay().then((response) => response.json());
    await arrived(1);
    expect((await pay("b")).status).toBe(201);
    expect(bank.executions("a")).toBe(executions);
    expect(bank.received[0].status === undefined).toBe(action === "hang");
    release();
    expect(await reply).toEqual({ bytes: 0 });
    expect(bank.executions("a")).toBe(1);
  });

  test("reply substitutes an answer, gzipped and chunked", async () => {
    bank.fail({ at, do: "reply", status: 502, headers: { "retry-after": "3" }, body: "é", gzip: true });
    const response = await pay();
    expect([response.status, await response.text()]).toEqual([502, "é"]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "retry-after": "3",
      "content-encoding": "gzip",
      "transfer-encoding": "chunked",
    });
    expect(bank.executions("a")).toBe(executions);
  });

  test("delay answers in the end", async () => {
    bank.fail({ at, do: "delay", ms: 5 });
    expect((await pay()).status).toBe(201);
    expect(bank.executions("a")).toBe(1);
  });

  test.each(["reset", "close"])("%s cuts waiting requests without executing them", async (method) => {
    bank.fail({ at, do: "hang" });
    bank.fail({ at, do: "delay", ms: 600_000 });
    const replies = Promise.allSettled([pay(), pay()]);
    await arrived(2);
    await bank[method]();
    expect((await replies).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
    expect(bank.executions("a")).toBe(method === "reset" ? 0 : 2 * executions);
  });
});

describe("the server", () => {
  test("can execute a call after its caller has given up", async () => {
    const order = [];
    bank.activity.on("executed", () => order.push("executed"));
    bank.fail({ at: "before", do: "execute-late", ms: 200 });
    await expect(pay()).rejects.toThrow();
    order.push("cut");
    await expect.poll(() => order).toEqual(["cut", "executed"]);
  });

  test("applies a fault only to matching requests, as many times as asked", async () => {
    bank.fail({ at: "before", do: "reply", status: 503 }, { times: 2, when: ({ url }) => url.endsWith("b") });
    for (const reference of "abbb") await pay(reference);
    expect(bank.received.map(({ status }) => status)).toEqual([201, 503, 503, 201]);
    expect(bank.executed.map(({ reference }) => reference)).toEqual(["a", "b"]);
  });

  test("takes a 128 KiB header and an 11 MiB body", async () => {
    const response = await pay("a", {
      headers: { big: "x".repeat(128 << 10) },
      body: Buffer.alloc(11 << 20),
    });
    expect(await response.json()).toEqual({ bytes: 11 << 20 });
  });

  test("keeps only counts when it does not record", async () => {
    await bank.close();
    bank = await serve(echo, { record: false });
    await pay();
    expect([bank.received, bank.executed, bank.executions("a")]).toEqual([[], [], 1]);
  });
});

describe.each(PROVIDER_NAMES)("%s", (name) => {
  test("refuses its own sample when unsigned", async () => {
    const { method, path, body } = sim[name].sample("a");
    for (const part of ["510.50", "9007199254740993", "결제"]) expect(body).toContain(part);
    const response = await fetch(sim[name].baseUrl + path, { method, body });
    expect(response.status).toBe(name === "ingo" ? 400 : 401);
    expect(sim[name].executed).toEqual([]);
  });

  test("notifies of a new event each time, or with the exact body given", async () => {
    for (const options of [undefined, undefined, { body: "\uFEFF{ }" }]) {
      await sim[name].notify(bank.baseUrl, options);
    }
    const [first, second, third] = bank.received.map(({ body }) => String(body));
    expect(first).not.toBe(second);
    expect(third).toBe("\uFEFF{ }");
  });
});

test("CardsPro executes a repeated request_id again, and reports a document's real status", async () => {
  const { apiKey, secret } = sim.cardspro.credentials;
  let nonce = Date.now();
  async function call(path, query, body) {
    const sign = createHash("sha256")
      .update(`${--nonce}${body ?? ""}${query}${secret}`)
      .digest("hex");
    const headers = { "cap-token": apiKey, "cap-nonce": String(nonce), "cap-sign": sign };
    const method = body ? "POST" : "GET";
    return (await fetch(`${sim.cardspro.baseUrl}${path}?${query}`, { method, headers, body })).text();
  }
  const { path, body } = sim.cardspro.sample("a");
  await call(path, "", body);
  await call(path, "", body);
  expect(sim.cardspro.executions("a")).toBe(2);
  expect(await call("/request/status", "request_id=a")).toMatch(/EXECUTED.*510\.50/);
  sim.cardspro.setStatus(9007199254740993n, "DECLINED");
  expect(await call("/request/status", "docid=9007199254740993")).toContain(
    '"DECLINED","docid":9007199254740993',
  );
  expect(await call("/request/status", "docid=9007199254740992")).toContain("not found");
});

test("a D24 cashout is paid once for each external_id, and can be cancelled only while pending", async () => {
  const { cashoutApiKey: login, cashoutPassphrase: pass, cashoutSecret } = sim.d24.credentials;
  async function call(method, path) {
    const body = JSON.stringify({ login, pass, external_id: "a" });
    const signature = createHmac("sha256", cashoutSecret).update(body).digest("hex");
    const headers = { "content-type": "application/json", "payload-signature": signature };
    return (await fetch(`${sim.d24.baseUrl}/v3/cashout${path}`, { method, headers, body })).json();
  }
  expect((await call("POST", "/status")).code).toBe(509);
  await call("POST", "");
  expect((await call("POST", "")).code).toBe(511);
  expect(sim.d24.executions("a")).toBe(1);
  sim.d24.lagSearch(600_000);
  expect((await call("POST", "/status")).code).toBe(509);
  sim.d24.lagSearch(0);
  expect((await call("DELETE", "/cancel")).cashout_status).toBe(2);
  sim.d24.setStatus("cashout", "a", "COMPLETED");
  expect(await call("POST", "/status")).toEqual({
    cashout_status: 1,
    cashout_status_description: "Completed",
  });
  expect((await call("DELETE", "/cancel")).code).toBe(202);
});

describe("FalconPay", () => {
  async function call(path, value) {
    const { apiKey, secret } = sim.falconpay.credentials;
    const body = typeof value === "string" ? value : JSON.stringify(value);
    const payload = Buffer.from(`{"timestamp":${Date.now()},"body":${body}}`).toString("base64");
    const headers = {
      "content-type": "application/json",
      "x-payin-apikey": apiKey,
      "x-payin-payload": payload,
      "x-payin-signature": createHmac("sha512", secret).update(payload).digest("hex"),
    };
    return (await fetch(sim.falconpay.baseUrl + path, { method: "POST", headers, body })).json();
  }
  const events = () => bank.received.map(({ body }) => JSON.parse(body).event);

  test("takes an order from pending to completed on its payment page, with a webhook for each state", async () => {
    await call("/merchant/setWebhookUrl", { webhookUrl: bank.baseUrl });
    const { orderId, paymentUrl } = await call("/order/create", sim.falconpay.sample("a").body);
    await expect.poll(events).toEqual(["payment.pending"]);
    expect(await (await fetch(paymentUrl)).text()).toContain("<button>Pay</button>");
    expect(await (await fetch(paymentUrl, { method: "POST" })).text()).toContain("is completed");
    await expect.poll(events).toEqual(["payment.pending", "payment.completed"]);

    const completed = { orderId, merchantRecognitionId: "a", status: "completed", paymentMethod: "UPI" };
    for (const searchBy of ["orderId", "merchantRecognitionId"]) {
      expect(await call("/order/status", { searchBy, searchValue: completed[searchBy] })).toMatchObject(
        completed,
      );
    }
    const history = (pageNo) =>
      call("/merchant/orderHistory", { from: "2020-01-01", upto: "2999-01-01", pageNo });
    expect((await history("1")).orders).toMatchObject([completed]);
    expect((await history("2")).orders).toEqual([]);
  });

  test("repeats a webhook until it is acknowledged", async () => {
    sim.falconpay.webhookUrl = bank.baseUrl;
    bank.fail({ at: "before", do: "reply", status: 500 });
    expect(await sim.falconpay.setStatus(7, "refunded")).toBe(true);
    expect(events()).toEqual(["payment.refunded", "payment.refunded"]);
  });

  test.each([
    ["/order/create", { amount: 0, countryCode: "IN", merchantRecognitionId: "a" }, "INVALID_AMOUNT"],
    ["/order/create", { amount: 1, countryCode: "XX", merchantRecognitionId: "a" }, "UNSUPPORTED_COUNTRY"],
    ["/order/status", { searchBy: "orderId", searchValue: 1 }, "NOT_FOUND"],
    ["/merchant/setWebhookUrl", { webhookUrl: "http://shop.invalid/" }, "INVALID_REQUEST"],
  ])("refuses %s with %j", async (path, body, code) => {
    expect(await call(path, body)).toMatchObject({ success: false, error: true, code });
  });

  test("lists countries without credentials, under a rate limit", async () => {
    const response = await fetch(`${sim.falconpay.baseUrl}/merchant/countries`);
    expect((await response.json()).countries[0].code).toBe("IN");
    expect(response.headers.get("x-ratelimit-limit") - response.headers.get("x-ratelimit-remaining")).toBe(1);
  });
});

test("Ingo wants its participant's number, and pays once for each participant_unique_id1", async () => {
  const { username, secret, participantId } = sim.ingo.credentials;
  async function payOut(participant_id) {
    const body = JSON.stringify({ participant_id, participant_unique_id1: "a" });
    const headers = {
      "x-date": new Date().toUTCString(),
      "content-type": "application/json",
      "content-sha512": createHash("sha512").update(body).digest("base64"),
      "content-length": String(body.length),
    };
    const lines = [
      "POST /gateway/process HTTP/1.1",
      ...Object.entries(headers).map((pair) => pair.join(": ")),
    ];
    const signature = createHmac("sha512", secret).update(lines.join("\n")).digest("base64");
    const names = Object.keys(headers).join(" ");
    headers.authorization = `hmac username="${username}", algorithm="hmac-sha512", headers="request-line ${names}", signature="${signature}"`;
    return (await fetch(`${sim.ingo.baseUrl}/gateway/process`, { method: "POST", headers, body })).json();
  }
  expect((await payOut(participantId)).status).toBe(400);
  const { status, transaction_id } = await payOut(Number(participantId));
  expect(status).toBe(100);
  expect(await payOut(Number(participantId))).toMatchObject({ status: 101, transaction_id });
  expect(sim.ingo.executions("a")).toBe(1);
});
