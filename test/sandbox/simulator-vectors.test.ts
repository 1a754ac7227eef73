import { afterEach, describe, expect, test } from "vitest";
import { type Simulator, startSimulator } from "../../src/sandbox/simulator/index.ts";

// The first AZA vector is published in AZA Finance's authentication guide, and the other three came out of its
// official SDK. All the rest were computed from each provider's documented formula: they check arithmetic only.
const AZA = [
  {
    id: "aza-published",
    nonce: "00c6a48a-ccb8-4653-a0c8-de7c1ab67529",
    method: "POST",
    url: "https://api-sandbox.bitpesa.co/v1/senders",
    body: '{"sender":{"country":"UG","phone_country":"UG","phone_number":"752403639","email":"email@domain.com","first_name":"Example","last_name":"User","city":"Kampala","street":"Somewhere 17-3","postal_code":"798983","birth_date":"1970-01-01","documents":[{"upload":"data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAIAAACQd1PeAAAACXBIWXMAAAsT\\nAAALEwEAmpwYAAAAB3RJTUUH4gEeCTEzbKJEHgAAAB1pVFh0Q29tbWVudAAA\\nAAAAQ3JlYXRlZCB3aXRoIEdJTVBkLmUHAAAADElEQVQI12P4z8AAAAMBAQAY\\n3Y2wAAAAAElFTkSuQmCC","upload_file_name":"passport.png","metadata":{"meta":"data"}}],"ip":"127.0.0.1","metadata":{"meta":"data"}}}',
    signature:
      "fc44e638c823b660e41f30ba78abe0e04f0dfc6b365e4a7129e44a181530146e4b777940fe8948af6fee5133b7f85d46a3cdcab449b9559617e60e593b73853c",
  },
  {
    id: "aza-get-query",
    nonce: "f7690575-f32f-4161-89d1-cecfc07e7daa",
    method: "GET",
    url: "https://api-sandbox.transferzero.com/v1/transactions?external_id=a%20b%2F%C3%B1&page=2",
    body: "",
    signature:
      "6e4e7fdb9e547c73fc07b7e331f18807036bab7ddc968cc21c92c053408b6181ca2ab688dd1b207fa151d610b6a03da96a8757d1417a9fb2cacad5c0fb16ab2d",
  },
  {
    id: "aza-delete-empty",
    nonce: "c9962e73-09d1-42b1-9c1c-402f3cd4c499",
    method: "DELETE",
    url: "https://api-sandbox.transferzero.com/v1/recipients/5f44026b-7904-4c30-87d6-f8972d790ded",
    body: "",
    signature:
      "3b75b7e904ad4b71b1ea9e2a86d3a4fa8c2bd6e99dec1217931bfd6b23e9254632fbf7ec63b5efa41d8cf34afa0c0db77c37b6cd8f9cbec678e2dcfd398426ad",
  },
  {
    id: "aza-post-utf8",
    nonce: "2095050f-b742-4a8d-8e31-f257fcbd0158",
    method: "POST",
    url: "https://api-sandbox.transferzero.com/v1/senders",
    body: '{"sender":{"first_name":"Zoë","city":"Lomé"}}',
    signature:
      "aad9c36ac8ee46487f0af5917d3936c220ec030185b06f5dfe6f1d2ab3282e211e91ab6cfcc3750c4fdc007ef873cee1e43494af21e32d650020cd3922b3fe77",
  },
];

const JSON_TYPE = { "content-type": "application/json" };
const MINUTE = 60_000;
let sim: Simulator;
let clock = 0;

async function start(name, credentials, time = 0) {
  clock = time;
  sim = await startSimulator({ credentials: { [name]: credentials }, now: () => clock });
  return (method, path, headers, body) =>
    fetch(sim[name].baseUrl + path, {
      method,
      headers: { ...JSON_TYPE, ...headers },
      body: body || undefined,
    });
}
afterEach(() => sim.close());

const spoil = (signature) => signature.replace(/[a-f](?=[^a-f]*$)/, "0");
const answer = async (pending) => {
  const response = await pending;
  return { http: response.status, ...(await response.json()) };
};

describe("AZA", () => {
  test.each(AZA)("accepts $id once, and only as signed", async ({ nonce, method, url, body, signature }) => {
    const send = await start("aza", { apiKey: "YOUR_API_KEY", secret: "YOUR_API_SECRET" });
    sim.aza.origin = new URL(url).origin;
    const path = url.slice(sim.aza.origin.length);
    const headers = {
      accept: "application/json",
      "authorization-key": "YOUR_API_KEY",
      "authorization-nonce": nonce,
      "authorization-signature": signature,
    };
    expect(await answer(send(method, `${path}x`, headers, body))).toEqual({
      http: 401,
      error: "Invalid signature",
    });
    expect((await send(method, path, headers, body)).status).toBe(
      { POST: 201, GET: 200, DELETE: 404 }[method],
    );
    expect((await answer(send(method, path, headers, body))).error).toMatch(/already been used/);
  });

  test("signs a webhook over the receiver's URL", async () => {
    await start("aza", { secret: "YOUR_API_SECRET" });
    const [{ url, nonce, body, signature }] = AZA;
    expect(sim.aza.webhook(url, { nonce, body }).headers["authorization-signature"]).toBe(signature);
  });
});

describe("CardsPro", () => {
  const time = 1738713600000;
  const signed = (sign) => ({ "cap-token": "key", "cap-nonce": String(time), "cap-sign": sign });
  const LIST = signed("867895df05a3d5bfb2f2e011361189aa556e2b3ce594b69771cc682838e50071");

  test("hashes the body and then the query", async () => {
    const send = await start("cardspro", { apiKey: "key", secret: "test_secret" }, time);
    const headers = signed("5924c07ddc56975ceb4df65e4d248d705a2e8c48789406b1e3c692d08a0504c0");
    const body = '{"amount": 100, "currency": "USD"}';
    expect((await send("POST", "/issue", headers, body)).status).toBe(401);
    expect((await answer(send("POST", "/issue?type=withdrawal", headers, body))).message).toBe(
      "request_id is required",
    );
  });

  test("refuses a nonce that is ahead, stale or spent", async () => {
    const send = await start("cardspro", { apiKey: "key", secret: "test_secret" });
    const listAt = (now) => {
      clock = now;
      return answer(send("GET", "/list?limit=10&offset=0", LIST));
    };
    expect((await listAt(time - 1_501)).message).toMatch(/future/);
    expect((await listAt(time + 6 * MINUTE)).message).toMatch(/expired/);
    expect((await listAt(time - 1_500)).http).toBe(200);
    expect((await listAt(time)).message).toMatch(/already been used/);
  });
});

test("Ipay accepts its vector once", async () => {
  const send = await start("ipay", { apiKey: "A24b4fSJ8SKhowxlY", secret: "test_secret" }, 1712042205773);
  const signature = "1712042205773.91779d257f671b202947dd30590653fe342a508dde092e81a96ae7796f8456d1";
  const { method, path, body } = sim.ipay.sample("a");
  const pay = (signature) => send(method, path, { "x-api-key": "A24b4fSJ8SKhowxlY", signature }, body);
  expect((await pay(spoil(signature))).status).toBe(401);
  expect(await (await pay(signature)).text()).toMatch(/510\.50.*9007199254740993.*결제/);
  expect((await pay(signature)).status).toBe(401);
  expect(sim.ipay.executions("a")).toBe(1);
});

test("KICC accepts its vector once, in time and without a query", async () => {
  const time = 1701234567890;
  const send = await start("kicc", { channelId: "CH_YOUR_ID", secret: "YOUR_SECRET_KEY" }, time + 6 * MINUTE);
  const headers = {
    "x-kicc-channelid": "CH_YOUR_ID",
    "x-kicc-timestamp": String(time),
    "x-kicc-nonce": "550e8400-e29b-41d4-a716-446655440000",
    "x-kicc-authorization": "BZa8VczyncnFXLCkaF4KS+mdACFfu/CMOfgMNitS9Bk=",
  };
  const charge = (endpoint) =>
    answer(send("POST", `/smpy/kiccpay/${endpoint}`, headers, '{"mallId":"05500001","amount":1004}'));
  expect((await charge("reqAprv")).respMsg).toMatch(/Timestamp/);
  clock = time;
  expect((await charge("reqCancel")).respMsg).toMatch(/signature/);
  expect((await charge("reqAprv?a=1")).respMsg).toMatch(/query/);
  expect(await charge("reqAprv")).toMatchObject({ respCd: "0000" });
  expect((await charge("reqAprv")).respMsg).toMatch(/already been used/);
});

test.each([
  [
    "1.1",
    'hmac username="test", algorithm="hmac-sha512", headers="request-line x-date content-type content-sha512 content-length", signature="en1QdFIN2SyhHuYZxCvMA/VsOwB940N/PfyrboOZ05wjn9aCE/tvhKaerq6kYGGQthy4qgkbiDvlk5RBDy1ILA=="',
  ],
  [
    "2.0",
    'hmac username="test", algorithm="hmac-sha512", headers="request-line x-date content-type content-sha512 content-length", signature="fbo8neAj1qFPR+jMk4opSjIotI03PrGvJPVO9/0b5XnCU9q4vZhBIBfN6/XEVAAmcF0RxhvyOyzM6Y+nQK7DCg=="',
  ],
])("Ingo checks the HTTP/%s request line, the body and the date", async (version, authorization) => {
  const date = "Fri, 17 Jan 2020 19:59:29 GMT";
  const send = await start(
    "ingo",
    { username: "test", secret: "test_secret", participantId: "12345" },
    Date.parse(date),
  );
  const headers = {
    authorization,
    "x-date": date,
    "content-sha512":
      "jAuLGrv465pbt/RCO4pw//VKg0wIwxt2K5YDHTw1hxnOmWIa/Kdr4jP6jaHiLPd2evHM2KxkVru381LgccGfNw==",
  };
  const pay = (amount) =>
    answer(send("POST", "/gateway/process", headers, `{"participant_id":12345,"amount":${amount}}`));
  sim.ingo.httpVersion = "1.0";
  expect(await pay(1010.5)).toMatchObject({ http: 401, message: "Unauthorized" });
  sim.ingo.httpVersion = version;
  expect((await pay(1010.5)).http).toBe(200);
  expect(await pay(9010.5)).toMatchObject({ http: 400, message: "Body hash mismatch" });
  clock -= 301_000;
  expect(await pay(1010.5)).toMatchObject({ http: 401, message: "Clock skew" });
});

describe.each(["d24", "tupay"])("%s", (name) => {
  const date = "2020-06-21T12:33:20Z";
  const signed = (hex) => ({
    "x-date": date,
    "x-login": "test_api_key",
    authorization: `${name.toUpperCase()} ${hex}`,
  });
  const POST = signed("eb38527e81e99ec1eddfb3893993c1bfefb9a3e9556ca1df9c9dbdbd8a9e11b6");
  const GET = signed("d28223daba52bbffbdfc8e76093b699ea909c2f305f7508df2fa1313613056b5");
  const body =
    '{"invoice_id":"inv-1","amount":100,"country":"PE","currency":"PEN","payer":{"first_name":"José"}}';
  const deposits = () =>
    start(name, { apiKey: "test_api_key", secret: "test_api_signature" }, Date.parse(date));

  test("creates a deposit and reports its status, when signed and in time", async () => {
    const send = await deposits();
    expect((await answer(send("POST", "/v3/deposits", GET, body))).code).toBe(102);
    const { deposit_id } = await answer(send("POST", "/v3/deposits", POST, body));
    const lookUp = () => answer(send("GET", `/v3/deposits/${deposit_id}`, GET));
    expect((await lookUp()).status).toBe("PENDING");
    sim[name].setStatus("deposit", deposit_id, "COMPLETED");
    expect(await lookUp()).toMatchObject({ status: "COMPLETED", invoice_id: "inv-1" });
    clock += 6 * MINUTE;
    expect((await lookUp()).code).toBe(103);
  });

  test("de-duplicates on X-Idempotency-Key where that is documented", async () => {
    const send = await deposits();
    const post = (path, key) => answer(send("POST", path, { ...POST, "x-idempotency-key": key }, body));
    expect(await post("/v3/deposits", "a")).toEqual(await post("/v3/deposits", "a"));
    sim[name].repeatedKey = "refuse";
    expect(await post("/v3/deposits", "a")).toMatchObject({ http: 400, code: 104 });
    expect(sim[name].executions("inv-1")).toBe(1);
    await post("/v3/refunds", "b");
    await post("/v3/refunds", "b");
    expect(sim[name].executions("inv-1")).toBe(name === "d24" ? 2 : 3);
  });

  test("takes the read-only key for catalogues alone", async () => {
    const send = await deposits();
    const bearer = { ...GET, authorization: `Bearer ${sim[name].credentials.readOnlyKey}` };
    expect((await send("GET", "/v3/banks?country=PE", bearer)).status).toBe(200);
    expect((await send("GET", "/v3/banks", { ...bearer, authorization: "Bearer other" })).status).toBe(401);
    expect((await send("POST", "/v3/deposits", bearer, body)).status).toBe(401);
  });

  test("validates accounts under the cashout key, at D24 only", async () => {
    const send = await start(
      name,
      { cashoutApiKey: "test_api_key", cashoutSecret: "test_api_signature" },
      Date.parse(date),
    );
    expect((await send("POST", "/v5/account/validate", POST, body)).status).toBe(name === "d24" ? 200 : 401);
  });

  test("checks a cashout's login, pass and signature", async () => {
    const send = await start(name, {
      cashoutApiKey: "cashout_login",
      cashoutPassphrase: "cashout_pass",
      cashoutSecret: "cashout_secret_key",
    });
    const headers = {
      "payload-signature": "db96878e3d4066e680a1dbebc977546276e1427aefbe14ead1b410a76d45cc60",
    };
    const body = '{"login":"cashout_login","pass":"cashout_pass","cashout_id":11954}';
    const lookUp = (text) => answer(send("POST", "/v3/cashout/status", headers, text));
    expect((await lookUp(body)).code).toBe(509);
    expect((await lookUp(`${body} `)).type).toBe("INVALID_SIGNATURE");
    expect((await lookUp(body.replace("cashout_pass", "other"))).type).toBe("INVALID_CREDENTIALS");
  });

  test("puts a control string in a cashout notification", async () => {
    await start(name, { cashoutSecret: "your_cashout_api_signature" });
    const { body } = sim[name].webhook("http://127.0.0.1/", { kind: "cashout", id: "cashoutID1234" });
    expect(new URLSearchParams(String(body)).get("control")).toBe(
      "DDD345FB66A8053FBB69E0DBCACFDE5F63CA05140C3A2C446B7A0E4118F8BA1D",
    );
  });
});

describe("FalconPay", () => {
  const time = 1751294199081;
  const credentials = { apiKey: "key", secret: "fp_secret_your_secret" };
  const body = '{"amount":510.50,"countryCode":"IN","merchantRecognitionId":"order_xyz_001"}';
  const CREATE = {
    "x-payin-payload":
      "eyJ0aW1lc3RhbXAiOjE3NTEyOTQxOTkwODEsImJvZHkiOnsiYW1vdW50Ijo1MTAuNTAsImNvdW50cnlDb2RlIjoiSU4iLCJtZXJjaGFudFJlY29nbml0aW9uSWQiOiJvcmRlcl94eXpfMDAxIn19",
    "x-payin-signature":
      "b77c75edc43f47e0d97881e72cc6606318944cd66501fbedb5f834ed68a118a472f9a352976884cf6b3098c8a762a6ad70f737251f772fc9ab24cf9a7ea6d5d6",
  };

  test("accepts an order only with the signed body, key and time", async () => {
    const send = await start("falconpay", credentials, time);
    const create = (headers, text = body) =>
      send("POST", "/order/create", { "x-payin-apikey": "key", ...CREATE, ...headers }, text);
    const code = async (...args) => (await answer(create(...args))).code;
    expect(await code({ "x-payin-apikey": "other" })).toBe("INVALID_API_KEY");
    expect(await code({ "x-payin-signature": spoil(CREATE["x-payin-signature"]) })).toBe("INVALID_SIGNATURE");
    expect(await code({}, body.replace("510.50", "510.5"))).toBe("INVALID_SIGNATURE");
    expect(await (await create()).text()).toContain('"amount":510.50');
    expect(await code()).toBe("DUPLICATE_ORDER");
    clock += 6 * MINUTE;
    expect(await code()).toBe("EXPIRED_TIMESTAMP");
  });

  test("takes no body as an empty object", async () => {
    const send = await start("falconpay", credentials, time);
    const headers = {
      "x-payin-apikey": "key",
      "x-payin-payload": "eyJ0aW1lc3RhbXAiOjE3NTEyOTQxOTkwODEsImJvZHkiOnt9fQ==",
      "x-payin-signature":
        "8ca24e1cfee34066bd00cf3f92c4400952bb0ed4c3bbeec01812730b77afd994158167e8cdec8210128eed85bf6a9989af3adee1f9b10a63e494d5890f23d318",
    };
    expect((await send("GET", "/merchant/getWebhookUrl", headers)).status).toBe(200);
  });

  test("signs a webhook's envelope as it does a call", async () => {
    await start("falconpay", credentials, time);
    expect(sim.falconpay.webhook("http://127.0.0.1/", { form: "envelope", body }).headers).toMatchObject(
      CREATE,
    );
  });
});
