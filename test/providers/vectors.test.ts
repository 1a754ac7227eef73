import { describe, expect, test } from "vitest";
import { hmac } from "../../src/crypto/hash.ts";
import { toBase64 } from "../../src/encoding/bytes.ts";
import { eventOf, sign, text } from "./support/adapters.ts";
import vectors from "./vectors.json" with { type: "json" };

// Each vector names its origin. A derived one checks arithmetic, and is no evidence about the provider.
const starting = (prefix) =>
  [...vectors.d24AndTupay, ...vectors.others].filter(({ id }) => id.startsWith(prefix));
const message = (signed) => signed.message.map(text).join("");

describe("AZA Finance", () => {
  test.each(vectors.aza)(
    "signs $id ($origin)",
    async ({ apiKey, secret, method, url, nonce, body, ...vector }) => {
      const signed = await sign("aza", { method, url, nonce, body, credentials: { apiKey, secret } });
      expect(message(signed)).toBe(vector.stringToSign);
      expect(signed.headers).toEqual({
        Accept: "application/json",
        "Authorization-Key": apiKey,
        "Authorization-Nonce": nonce,
        "Authorization-Signature": vector.signature,
      });
    },
  );

  test("verifies the published vector as a webhook, which has the same formula", async () => {
    const [{ apiKey, secret, url, nonce, body, signature }] = vectors.aza;
    const headers = {
      "Authorization-Key": apiKey,
      "Authorization-Nonce": nonce,
      "Authorization-Signature": signature,
    };
    expect(await eventOf("aza", { url, headers, body }, { apiKey, secret })).toMatchObject({
      data: body,
      id: nonce,
    });
  });
});

describe("D24 and Tupay", () => {
  test.each([...starting("d24"), ...starting("tupay")])("sign $id ($origin)", async (vector) => {
    const { headers } = await sign(vector.id.split("-")[0], {
      method: vector.body ? "POST" : "GET",
      path: "/v3/deposits",
      body: vector.body,
      now: Date.parse(vector.xDate) + 999,
      credentials: { apiKey: vector.xLogin, secret: vector.secret },
    });
    expect(headers).toEqual({
      Authorization: vector.authorization,
      "X-Date": vector.xDate,
      "X-Login": vector.xLogin,
    });
  });

  test.each(["d24", "tupay"])(
    "%s puts the login into a cashout and signs the result (derived)",
    async (name) => {
      const [vector] = starting("cashout-status");
      const signed = await sign(name, {
        path: "/v3/cashout/status",
        body: '{"cashout_id":11954}',
        credentials: {
          cashoutApiKey: "cashout_login",
          cashoutPassphrase: "cashout_pass",
          cashoutSecret: vector.secret,
        },
      });
      expect(text(signed.body)).toBe(vector.body);
      expect(signed.headers["Payload-Signature"]).toBe(vector.payloadSignature);
    },
  );

  test.each(["d24", "tupay"])("%s accepts a cashout's control string (derived)", async (name) => {
    const [{ externalId, control, secret }] = starting("cashout-control");
    const body = `external_id=${externalId}&cashout_id=1&control=${control}`;
    const { lookup } = await eventOf(name, { body }, { cashoutSecret: secret });
    expect(lookup).toEqual({
      method: "POST",
      path: "/v3/cashout/status",
      body: `{"external_id":"${externalId}"}`,
    });
  });
});

test.each(starting("cardspro"))(
  "CardsPro signs $id ($origin)",
  async ({ method, body, nonce, secret, ...vector }) => {
    const path = `${vector.path}?${vector.query}`;
    const signed = await sign("cardspro", {
      method,
      path,
      body,
      nonce,
      credentials: { apiKey: "key", secret },
    });
    expect(message(signed)).toBe(vector.signingString);
    expect(signed.headers).toEqual({
      "CAP-TOKEN": "key",
      "CAP-NONCE": nonce,
      "CAP-SIGN": vector["CAP-SIGN"],
    });
  },
);

test.each(starting("ipay"))(
  "Ipay signs its vector ($origin)",
  async ({ nonce, apiKey, secret, signature }) => {
    const { headers } = await sign("ipay", { nonce, credentials: { apiKey, secret } });
    expect(headers).toEqual({ "x-api-key": apiKey, signature });
  },
);

test.each(starting("kicc"))(
  "KICC signs its vector ($origin)",
  async ({ channelId, secret, nonce, body, ...vector }) => {
    const now = Number(vector.timestamp);
    const { headers } = await sign("kicc", {
      path: vector.uri,
      now,
      nonce,
      body,
      credentials: { channelId, secret },
    });
    expect(headers).toEqual({
      "X-KICC-ChannelId": channelId,
      "X-KICC-Timestamp": vector.timestamp,
      "X-KICC-Nonce": nonce,
      "X-KICC-Authorization": vector["X-KICC-Authorization"],
    });
  },
);

test.each(starting("ingo"))("Ingo signs $id ($origin)", async ({ path, username, secret, ...vector }) => {
  const signed = await sign("ingo", {
    path,
    body: '{"amount":1010.5}',
    now: Date.parse(vector.xDate),
    options: vector.id.endsWith("2.0") ? { httpVersion: "2.0" } : {},
    credentials: { username, secret, participantId: "12345" },
  });
  expect(text(signed.body)).toBe(vector.body);
  expect(message(signed)).toBe(vector.signingString);
  expect(signed.headers).toEqual({
    "x-date": vector.xDate,
    "content-type": "application/json",
    "content-sha512": vector.contentSha512,
    authorization: vector.Authorization,
  });
});

test.each(starting("falconpay"))(
  "FalconPay signs $id ($origin)",
  async ({ secret, payloadJson, ...vector }) => {
    const body = /"body":(.*)}$/.exec(payloadJson)[1];
    const call = body === "{}" ? { method: "GET" } : { body };
    const { headers } = await sign("falconpay", { ...call, credentials: { apiKey: "key", secret } });
    expect(headers).toEqual({
      "X-Payin-Apikey": "key",
      "X-Payin-Payload": vector["X-Payin-Payload"],
      "X-Payin-Signature": vector["X-Payin-Signature"],
    });
  },
);

// They use other headers and another hash than Ingo, so they can check only the HMAC and its encoding.
test.each(vectors.kongHmacAuth)("the HMAC gives $id from Kong's hmac-auth documentation", async (vector) => {
  expect(toBase64(await hmac("SHA-256", vector.secret, [vector.signingString]))).toBe(vector.expected);
});
