/** Plays Checkout.com, Worldline, Cashfree, Wise, WeChat Pay and Alipay, with Node's crypto and none of the adapters' code. */
import { createCipheriv, randomBytes, sign as rsaSign } from "node:crypto";
import { keyPair } from "../../../src/cli/trigger/samples/keys.ts";
import { byRoute, findRouted } from "../../../src/gateway/config/route.ts";
import { judgedCall } from "../../../src/gateway/upstream/judge.ts";
import { providers } from "../../../src/providers/index.ts";
import { providerReply, readJson } from "../../../src/providers/kit/messages.ts";
import { bytes, NOW, sign } from "./adapters.ts";
import { summaryOf } from "./hosts.ts";
import { mac } from "./webhooks.ts";

export const ours = keyPair("ours");
export const theirs = keyPair("theirs");
const secret = () => randomBytes(16).toString("hex");

export const ACCOUNTS = {
  checkout: { credentials: { secretKey: `sk_sbox_${"a".repeat(27)}`, webhookSecret: [secret()] } },
  worldline: {
    credentials: {
      keyId: "key1",
      secret: btoa(secret()),
      webhookKeyId: ["hook1"],
      webhookSecret: [secret()],
    },
  },
  cashfree: { credentials: { clientId: "client1", secret: secret() } },
  wise: {
    credentials: { token: secret(), webhookPublicKey: [theirs.publicPem] },
    options: { profileId: "16055450" },
  },
  wechatpay: {
    credentials: {
      merchantId: "1900000109",
      serialNumber: "3775B6A45ACD5888",
      privateKey: ours.privatePem,
      apiV3Key: [secret()],
      platformKeyId: "PUB_KEY_ID_01",
      platformPublicKey: theirs.publicPem,
    },
  },
  alipay: {
    credentials: {
      appId: "2021000000000001",
      privateKey: ours.privatePem,
      alipayPublicKey: theirs.publicPem,
    },
  },
};

export const rsa = (message, pair = theirs) =>
  rsaSign("sha256", Buffer.from(message), pair.privateKey).toString("base64");

/** The headers that sign a reply's body. */
export const SIGNED_REPLY = {
  wechatpay(body, now = Date.now()) {
    const time = String(Math.floor(now / 1000));
    const signature = rsa(`${time}\nn1\n${body}\n`);
    return {
      "wechatpay-timestamp": time,
      "wechatpay-nonce": "n1",
      "wechatpay-serial": "PUB_KEY_ID_01",
      "wechatpay-signature": signature,
    };
  },
  alipay: (body, now = Date.now()) => ({
    "alipay-timestamp": String(now),
    "alipay-nonce": "n1",
    "alipay-signature": rsa(`${now}\nn1\n${body}\n`),
  }),
};

/** Each takes the event as JSON text, or for Alipay as fields. */
export const WEBHOOK = {
  checkout: (body) => ({
    body,
    headers: { "cko-signature": mac(ACCOUNTS.checkout.credentials.webhookSecret[0], [body]) },
  }),
  worldline(body) {
    const signature = mac(ACCOUNTS.worldline.credentials.webhookSecret[0], [body], "base64");
    return { body, headers: { "x-gcs-keyid": "hook1", "x-gcs-signature": signature } };
  },
  cashfree(body, { now = Date.now() } = {}) {
    const signature = mac(ACCOUNTS.cashfree.credentials.secret, [String(now), body], "base64");
    return { body, headers: { "x-webhook-timestamp": String(now), "x-webhook-signature": signature } };
  },
  wise: (body) => ({ body, headers: { "x-signature-sha256": rsa(body) } }),
  wechatpay(
    plain,
    {
      id = secret(),
      name = "TRANSACTION.SUCCESS",
      aad = "transaction",
      key = ACCOUNTS.wechatpay.credentials.apiV3Key[0],
      now = Date.now(),
    } = {},
  ) {
    const nonce = secret().slice(0, 12);
    const cipher = createCipheriv("aes-256-gcm", key, nonce).setAAD(Buffer.from(aad));
    const ciphertext = Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]).toString(
      "base64",
    );
    const body = JSON.stringify({
      id,
      event_type: name,
      resource: { ciphertext, nonce, associated_data: aad },
    });
    return { body, headers: SIGNED_REPLY.wechatpay(body, now) };
  },
  /** A field may be a `Buffer`, for another charset. */
  alipay(given, { now = Date.now(), signsType = false } = {}) {
    const fields = {
      app_id: ACCOUNTS.alipay.credentials.appId,
      notify_id: secret(),
      notify_time: new Date(now + 8 * 3_600_000).toJSON().slice(0, 19).replace("T", " "),
      notify_type: "trade_status_sync",
      sign_type: "RSA2",
      ...given,
    };
    const names = Object.keys(fields).filter((name) => signsType || name !== "sign_type");
    const parts = names.sort().flatMap((name, i) => [`${i ? "&" : ""}${name}=`, fields[name]]);
    const signed = { ...fields, sign: rsa(Buffer.concat(parts.map((part) => Buffer.from(part)))) };
    const escaped = (value) => Buffer.from(value).toString("hex").replace(/../g, "%$&");
    const body = Object.entries(signed)
      .map(([name, value]) => `${name}=${escaped(value)}`)
      .join("&");
    return { body, headers: { "content-type": "application/x-www-form-urlencoded" } };
  },
};

const textOf = (body) => (typeof body === "string" ? body : JSON.stringify(body));
const replyOf = (status, body = {}, headers = {}) =>
  providerReply({ status, body: bytes(textOf(body)), headers: Object.entries(headers) });

/** An adapter's members, called as the gateway calls them. A reply is given as status, body and headers. */
export function adapter(name) {
  const provider = providers[name];
  const { credentials, options = {} } = ACCOUNTS[name];
  return {
    credentials,
    sign: (call) => sign(name, { credentials, options, ...call }),
    receive: async ({ headers, body }, changed = {}) =>
      provider.webhooks.receive({
        headers: new Headers(headers),
        body: bytes(body),
        credentials: { ...credentials, ...changed },
        options,
      }),
    verifyReply: (target, ...reply) => {
      const [method, path] = target.split(" ");
      return provider.verifyReply(replyOf(...reply), { method, path, credentials, options, now: Date.now() });
    },
    judge(path, ...reply) {
      const call = { method: "POST", path };
      const isKeyed = Boolean(findRouted(byRoute([provider.deduplicates].flat()), call));
      return provider.judge(replyOf(...reply), judgedCall(call, isKeyed));
    },
    isFinal: (...reply) => provider.deduplicates.isFinal(replyOf(...reply)),
    summary: (event, data) => summaryOf(provider, event, data),
    /** The ways of settling a POST to `path` that is in doubt. */
    ways(path, given = {}) {
      const { entry, params } = findRouted(byRoute(provider.writes), { method: "POST", path });
      const call = {
        method: "POST",
        path,
        params,
        reference: "R1",
        kept: {},
        claimedAt: NOW,
        now: NOW,
        options,
        ...given,
      };
      return {
        ...entry,
        asks: entry.lookup?.request(call),
        finds: (...reply) => entry.lookup.read(replyOf(...reply), call),
        hears: (event, data) => entry.event.read({ name: event, data: readJson(textOf(data)) }, call),
      };
    },
  };
}
