/** Providers that sign with a private key of their own. */
import { Buffer } from "node:buffer";
import { createCipheriv, randomUUID, sign } from "node:crypto";
import { standInKeys } from "./keys.ts";
import { nameAndStatus, PRIVATELY_SIGNED, type Sample, seconds, signed, type Wanted } from "./sample.ts";

export const rsa = (text: string) =>
  sign("sha256", Buffer.from(text), standInKeys().privateKey).toString("base64");

type Signer = (body: string, credential: Wanted["credential"]) => Record<string, string>;

const signAsWechatpay: Signer = (body, credential) => {
  const [time, nonce] = [String(seconds(new Date())), randomUUID()];
  return {
    "Wechatpay-Serial": credential("platformKeyId"),
    "Wechatpay-Timestamp": time,
    "Wechatpay-Nonce": nonce,
    "Wechatpay-Signature": rsa(`${time}\n${nonce}\n${body}\n`),
  };
};

const signAsAlipay: Signer = (body) => {
  const [time, nonce] = [String(Date.now()), randomUUID()];
  return {
    "alipay-timestamp": time,
    "alipay-nonce": nonce,
    "alipay-signature": rsa(`${time}\n${nonce}\n${body}\n`),
  };
};

/** The headers with which a provider signs its replies, by its name. */
export const REPLY_SIGNERS = new Map(Object.entries({ wechatpay: signAsWechatpay, alipay: signAsAlipay }));

export const alipay: Sample = {
  needsStandIn: PRIVATELY_SIGNED,
  words: { payment: { pending: "WAIT_BUYER_PAY", succeeded: "TRADE_SUCCESS" } },
  make({ word, id, reference, now, credential }) {
    const inChina = new Date(now.getTime() + 8 * 3_600_000);
    const form = new URLSearchParams({
      app_id: credential("appId"),
      charset: "utf-8",
      notify_id: id,
      notify_time: inChina.toJSON().slice(0, 19).replace("T", " "),
      notify_type: "trade_status_sync",
      out_trade_no: reference,
      total_amount: "10.00",
      trade_no: id,
      trade_status: word,
    });
    form.set("sign", rsa(Array.from(form, (field) => field.join("=")).join("&")));
    form.set("sign_type", "RSA2");
    return { body: String(form), headers: { "Content-Type": "application/x-www-form-urlencoded" } };
  },
};

export const wechatpay: Sample = {
  needsStandIn: PRIVATELY_SIGNED,
  words: {
    payment: { succeeded: "TRANSACTION.SUCCESS SUCCESS" },
    refund: {
      succeeded: "REFUND.SUCCESS SUCCESS",
      failed: "REFUND.ABNORMAL ABNORMAL",
      canceled: "REFUND.CLOSED CLOSED",
    },
  },
  make({ object, word, id, reference, now, credential }) {
    const [type, state] = nameAndStatus(word);
    const facts =
      object === "refund"
        ? { refund_id: id, out_refund_no: reference, refund_status: state, amount: { refund: 1000 } }
        : {
            transaction_id: id,
            out_trade_no: reference,
            trade_state: state,
            amount: { total: 1000, currency: "CNY" },
          };
    const nonce = id.slice(0, 12);
    const cipher = createCipheriv("aes-256-gcm", credential("apiV3Key"), nonce);
    const plain = JSON.stringify({ mchid: credential("merchantId"), ...facts });
    const ciphertext = Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
    const resource = {
      algorithm: "AEAD_AES_256_GCM",
      ciphertext: ciphertext.toString("base64"),
      nonce,
      associated_data: "",
    };
    const event = { id, create_time: now, event_type: type, resource };
    return signed(event, (body) => signAsWechatpay(body, credential));
  },
};

export const wise: Sample = {
  needsStandIn: PRIVATELY_SIGNED,
  words: {
    payout: {
      pending: "processing",
      succeeded: "outgoing_payment_sent",
      canceled: "cancelled",
      reversed: "funds_refunded",
    },
  },
  make({ word, id, now, options }) {
    const resource = { type: "transfer", id: Number(id), profile_id: Number(options.profileId) };
    const data = { resource, current_state: word, occurred_at: now };
    return signed({ event_type: "transfers#state-change", sent_at: now, data }, (body) => ({
      "X-Signature-SHA256": rsa(body),
    }));
  },
};
