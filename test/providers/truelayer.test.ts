import { randomUUID, sign } from "node:crypto";
import { verify } from "truelayer-signing";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { keyPair } from "../../src/cli/trigger/samples/keys.ts";
import { loadConfig } from "../../src/gateway/config/load.ts";
import { truelayer } from "../../src/providers/truelayer.ts";
import { newSecret } from "../support/gateway.ts";
import { startWithHosts, summaryOf } from "./support/hosts.ts";

const API = "https://api.truelayer-sandbox.com";
const JWKS = "https://webhooks.truelayer-sandbox.com/.well-known/jwks";
const [ours, theirs] = [keyPair("merchant", "P-521"), keyPair("truelayer", "P-521")];
const privateKey = ours.privateKey.export({ type: "sec1", format: "pem" });
const credentials = { clientId: "shop-1", secret: `${newSecret()}+&=`, keyId: "key-1", privateKey };
const jwk = (pair, kid) => ({ ...pair.publicKey.export({ format: "jwk" }), kid });
const keys = [jwk(ours, "other"), jwk(theirs, "tl-1")];
const token = newSecret();
let world;

function answer({ url }) {
  if (url.endsWith("/token")) return { access_token: token, expires_in: 3600 };
  if (url === JWKS) return { keys };
  return url.includes("strangers") ? undefined : { id: "p1" };
}

beforeAll(async () => {
  const account = { provider: "truelayer", credentials };
  const options = {
    authUrl: "https://proxy.example/auth/token",
    scope: "payments recurring_payments:sweeping",
  };
  const proxied = { ...account, baseUrl: "https://proxy.example/api", options };
  const miskeyed = { ...account, credentials: { ...credentials, privateKey: ours.publicPem } };
  world = await startWithHosts({ tl: account, cold: account, rotating: account, proxied, miskeyed }, answer);
});
beforeEach(() => world.reset());
afterAll(() => world.close());

function verifyCall({ method, url, headers, body }) {
  const path = new URL(url).pathname;
  const requiredHeaders = ["Idempotency-Key"];
  verify({
    publicKeyPem: ours.publicPem,
    signature: headers["tl-signature"],
    method,
    path,
    headers,
    body,
    requiredHeaders,
  });
}

describe("a call", () => {
  test.each([
    ["cold", "https://auth.truelayer-sandbox.com/connect/token", "payments", API],
    [
      "proxied",
      "https://proxy.example/auth/token",
      "payments recurring_payments:sweeping",
      "https://proxy.example/api",
    ],
  ])("of the account %s gets its token at %s", async (account, url, scope, base) => {
    await world.call(`/${account}/v3/payments/p1`);
    const [login, read] = world.received;
    expect([login.url, Object.fromEntries(new URLSearchParams(login.body))]).toEqual([
      url,
      { grant_type: "client_credentials", client_id: "shop-1", client_secret: credentials.secret, scope },
    ]);
    expect(read).toMatchObject({
      url: `${base}/v3/payments/p1`,
      headers: { authorization: `Bearer ${token}` },
    });
    expect(read.headers).not.toHaveProperty("tl-signature");
  });

  test.each([
    ["POST", "/v3/payments?a=b", '{ "amount_in_minor": 510, "name": "Zoë 결제" }\n'],
    ["POST", "/v3/payouts/", "{}"],
    ["POST", "/v3/payments-providers/search", "{}"],
    ["DELETE", "/v3/merchant-accounts/m1/sweeping", undefined],
  ])("%s %s has a signature that TrueLayer's library accepts", async (method, path, body) => {
    expect((await world.call(`/tl${path}`, { method, body })).status).toBe(200);
    const [sent] = world.asked(API + path);
    verifyCall(sent);
    expect(() => verifyCall({ ...sent, body: `${sent.body} ` })).toThrow();
  });

  test.each([
    [409, {}],
    [422, { "tl-should-retry": "false" }],
    [400, { "tl-should-retry": "true" }],
    [500, {}],
  ])("is in doubt after %i %j, and its repeat is signed under the same key", async (status, headers) => {
    const call = { body: "{}", key: randomUUID() };
    world.next("/payouts", status, {}, headers);
    expect((await world.call("/tl/v3/payouts", call)).headers["gateway-outcome"]).toBe("unknown");
    expect((await world.call("/tl/v3/payouts", call)).status).toBe(200);
    const [first, second] = world.asked("/payouts");
    expect(second.headers["idempotency-key"]).toBe(first.headers["idempotency-key"]);
    verifyCall(second);
  });

  test("in doubt is settled by a stored refusal, and by no other", async () => {
    const outcomes = [];
    for (const [status, headers] of [[500], [400], [400, { "tl-should-retry": "false" }]]) {
      world.next("/payouts", status, {}, headers);
      outcomes.push(
        (await world.call("/tl/v3/payouts", { body: "{}", key: "stored" })).headers["gateway-outcome"],
      );
    }
    expect(outcomes).toEqual(["unknown", "unknown", undefined]);
  });

  test("with the wrong kind of key is not sent, and the log says what the key is", async () => {
    const answer = await world.call("/miskeyed/v3/payouts", { body: "{}" });
    expect([answer.code, world.asked("/payouts")]).toEqual(["not_configured", []]);
    expect(await world.reasonFor(answer)).toContain("is a public key");
  });
});

test("an account with a baseUrl must name its token endpoint", () => {
  const secrets = Object.fromEntries(Object.keys(credentials).map((name) => [name, { env: "SECRET" }]));
  const accounts = { tl: { provider: "truelayer", baseUrl: "https://proxy.example", credentials: secrets } };
  expect(() => loadConfig({ accounts })).toThrow(/options\.authUrl.*is required with baseUrl/);
});

function webhook({ event, jws, path = "/tl/_gateway/webhook", time = new Date().toISOString() } = {}) {
  const id = randomUUID();
  const body = JSON.stringify({ type: "payment_executed", event_id: id, payment_id: "p1", ...event });
  const fields = {
    alg: "ES512",
    kid: "tl-1",
    tl_version: "2",
    tl_headers: "X-Tl-Webhook-Timestamp",
    jku: JWKS,
    ...jws,
  };
  const [head, payload] = [
    JSON.stringify(fields),
    `POST ${path}\nX-Tl-Webhook-Timestamp: ${time}\n${body}`,
  ].map((text) => Buffer.from(text).toString("base64url"));
  const tail = sign("sha512", Buffer.from(`${head}.${payload}`), {
    key: theirs.privateKey,
    dsaEncoding: "ieee-p1363",
  });
  return {
    id,
    body,
    headers: { "x-tl-webhook-timestamp": time, "tl-signature": `${head}..${tail.toString("base64url")}` },
  };
}

describe("a webhook", () => {
  // From test-resources in TrueLayer/truelayer-signing (MIT OR Apache-2.0). Its event names no object.
  test("that TrueLayer publishes passes the signature's check, and fails it once changed", async () => {
    const receive = (url) =>
      truelayer.webhooks.receive({
        url,
        body: Buffer.from('{"event_type":"example","event_id":"18b2842b-a57b-4887-a0a6-d3c7c36f1020"}'),
        headers: new Headers({
          "x-tl-webhook-timestamp": "2021-11-29T11:42:55Z",
          "content-type": "application/json",
          "tl-signature":
            "eyJhbGciOiJFUzUxMiIsImtpZCI6IjQ1ZmM3NWNmLTU2NDktNDEzNC04NGIzLTE5MmMyYzc4ZTk5MCIsInRsX3ZlcnNpb24iOiIyIiwidGxfaGVhZGVycyI6IlgtVGwtV2ViaG9vay1UaW1lc3RhbXAsQ29udGVudC1UeXBlIiwiamt1IjoiaHR0cHM6Ly93ZWJob29rcy50cnVlbGF5ZXIuY29tLy53ZWxsLWtub3duL2p3a3MifQ..AB9S1dzZTmw0tofUjJNGO7Kt_jZsahPyIrBTdhfxBWOI3KoLALkMy6ka1MjpZQx06_hQUJnanu9K_LS6V9lNaNGiAX5Cos5RWQfbeBCZWqAvIpXO3FvIzyJKRaTYK8FBG4lfJYPi76_pIkCLGKWeq8__7ElpMVRcLTM5IBKWL8isVZn_",
        }),
        publicKey: JSON.stringify({
          kty: "EC",
          crv: "P-521",
          // 65 bytes: the set leaves out a leading zero.
          x: "oLuW4nFqoUuR8d7FVsUoI62libYdQlWGtLStnqdudLY92bQ0ra5eZAbkunrGTR9-w9mr4o2Etyb6pC7YB2-23WM",
          y: "AX1cjkGMiltikPrkX49qwuJDdcETaTsj-kyFP8jsF9W5XAB3Z4tBiQtc72DQnJYeKyAV_T6qZTtFKFr-Tp4iu-j7",
        }),
      });
    await expect(receive("https://pay.example/tl-webhook")).rejects.toThrow("names no object");
    await expect(receive("https://pay.example/other")).rejects.toThrow("does not match");
  });

  test.each([
    [{}, "/v3/payments/p1"],
    [{ type: "refund_executed", refund_id: "r1" }, "/v3/payments/p1/refunds/r1"],
    [{ type: "payout_failed", payment_id: undefined, payout_id: "o1" }, "/v3/payouts/o1"],
    [{ type: "mandate_revoked", payment_id: undefined, mandate_id: "m1" }, "/v3/mandates/m1"],
  ])("about %j is delivered once our token has read %s", async (event, path) => {
    const { id, headers, body } = webhook({ event });
    const signature = headers["tl-signature"];
    verify({
      jwks: JSON.stringify({ keys }),
      signature,
      method: "POST",
      path: "/tl/_gateway/webhook",
      headers,
      body,
    });
    expect((await world.notify("tl", { headers, body })).status).toBe(200);
    expect((await world.delivered(id)).text).toContain(body);
    expect(world.asked(API)).toMatchObject([
      { url: API + path, headers: { authorization: `Bearer ${token}` } },
    ]);
  });

  test("passes with the last slash added or dropped", async () => {
    expect((await world.notify("tl", webhook(), "/")).status).toBe(200);
    expect((await world.notify("tl", webhook({ path: "/tl/_gateway/webhook/" }))).status).toBe(200);
  });

  test.each([
    [{ event: { payment_id: "strangers" } }, "answered 404"],
    [{ event: { payment_id: undefined } }, "names no object"],
    [{ event: { payment_id: "../merchant-accounts" } }, "not a plain id"],
    [{ path: "/theirs" }, "does not match"],
    [{ jws: { kid: "other" } }, "does not match"],
    [{ jws: { alg: "none" } }, "ES512"],
    [{ jws: { tl_version: "1" } }, "version 2"],
    [{ jws: { tl_headers: "" } }, "does not cover"],
    [{ time: "2020-01-01T00:00:00Z" }, "past the tolerance"],
  ])("with %j is rejected", async (fault, reason) => {
    const answer = await world.notify("tl", webhook(fault));
    expect([answer.status, await world.reasonFor(answer)]).toEqual([401, expect.stringContaining(reason)]);
  });

  test.each([undefined, `${JWKS}/`, `${JWKS}?x`, JWKS.replace("-sandbox", ""), "https://other.example/jwks"])(
    "that names the keys at %s is rejected with no fetch",
    async (jku) => {
      expect([(await world.notify("cold", webhook({ jws: { jku } }))).status, world.received]).toEqual([
        401,
        [],
      ]);
    },
  );

  test("is to be sent again while the keys cannot be had", async () => {
    world.next(JWKS, 200, { keys: [] });
    const answer = await world.notify("cold", webhook());
    expect([answer.status, answer.headers["retry-after"]]).toEqual([503, "10"]);
  });

  test("in a flood of unknown key ids causes one fetch, and a new key is found afterwards", async () => {
    const signedBy = (kid) => webhook({ jws: { kid }, path: "/rotating/_gateway/webhook" });
    const flood = Array.from({ length: 50 }, (_, i) => signedBy(`unknown-${i}`));
    expect((await world.notify("rotating", signedBy("tl-1"))).status).toBe(200);
    world.reset();
    const answers = await Promise.all(flood.map((sent) => world.notify("rotating", sent)));
    expect(answers.filter(({ status }) => status !== 401 && status !== 503)).toEqual([]);
    expect(world.received).toMatchObject([{ url: JWKS, headers: { "user-agent": "Countersign" } }]);

    keys.push(jwk(theirs, "tl-2"));
    expect((await world.notify("rotating", signedBy("tl-2"))).status).toBe(503);
    await world.gateway.set({ clockAheadMs: 11_000 });
    expect((await world.notify("rotating", signedBy("tl-2"))).status).toBe(200);
  });
});

test.each([
  ["payment_authorized", "payment", "authorized"],
  ["payment_settled", "payment", "succeeded"],
  ["payment_reversed", "payment", "reversed"],
  ["payment_disputed", "dispute", "pending"],
  ["refund_failed", "refund", "failed"],
  ["payout_executed", "payout", "succeeded"],
  ["payment_creditable"],
])("the summary of %s", (name, object, status) => {
  const data = { payment_id: "parent", [`${object}_id`]: "x1", metadata: { order_id: "o-7" } };
  expect(summaryOf(truelayer, name, data)).toEqual(object && { object, status, id: "x1", reference: "o-7" });
});
