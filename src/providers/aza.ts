import { digest, hmac } from "../crypto/hash.ts";
import { type Bytes, equalSecrets, toBytes, toHex } from "../encoding/bytes.ts";
import { Refusal } from "./kit/errors.ts";
import { header, signedBody, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

async function stringToSign(nonce: string, method: string, url: string, body: Bytes): Promise<string> {
  return [nonce, method, url, toHex(await digest("SHA-512", [body]))].join("&");
}

export const aza = defineProvider({
  name: "aza",
  baseUrls: { sandbox: "https://api-sandbox.transferzero.com", production: "https://api.transferzero.com" },
  credentials: { apiKey: "secret", secret: "secret" },
  timeoutMs: 90_000,
  jsonOnly: true,
  reads: ["POST /v1/transactions/calculate", "POST /v1/transactions/validate"],
  sensitive: ["POST /v1/transactions/create_and_fund", "POST /v1/accounts/debits"],
  // A debit has no id of the merchant's: `to_id` is the transaction that it funds.
  references: ["transaction.external_id", "sender.external_id", "to_id", "debit.to_id", "debit.0.to_id"],

  async sign({ method, url, body, nonce, credentials }) {
    const message = [await stringToSign(nonce, method, url.href, body)];
    const signature = toHex(await hmac("SHA-512", credentials.secret, message));
    return {
      message,
      signature,
      headers: {
        Accept: "application/json",
        "Authorization-Key": credentials.apiKey,
        "Authorization-Nonce": nonce,
        "Authorization-Signature": signature,
      },
    };
  },

  webhooks: {
    verifiedBy: ["signature"],
    signsUrl: true,
    async receive({ url, headers, body, credentials: { apiKey, secret } }) {
      if (!equalSecrets(toBytes(header(headers, "Authorization-Key")), toBytes(apiKey))) {
        throw new Refusal("Authorization-Key is not this account's apiKey");
      }
      const nonce = header(headers, "Authorization-Nonce");
      // Calls share key and formula. With "&" in the nonce, a call's signed text could be read as a webhook's.
      if (nonce.includes("&")) throw new Refusal("Authorization-Nonce holds an ampersand");
      await verifyHmac({
        hash: "SHA-512",
        encoding: "hex",
        secrets: [secret],
        message: [await stringToSign(nonce, "POST", url, body)],
        signatures: [header(headers, "Authorization-Signature")],
      });
      // There is no event id (`webhook` names the subscription), and a retry may get a fresh nonce.
      const json = signedBody(body);
      const data = json.source;
      const about = json.text("object", "id") ?? data;
      return { events: [{ verifiedBy: "signature", name: json.text("event"), data, id: nonce, about }] };
    },
  },
});
