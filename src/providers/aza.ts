import { digest, hmac } from "../crypto/hash.ts";
import { type Bytes, equalSecrets, toBytes, toHex } from "../encoding/bytes.ts";
import { Refusal } from "./kit/errors.ts";
import { textsAt } from "./kit/messages.ts";
import { header, signedBody, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, type StatusTables } from "./kit/summary.ts";
import { answerOf, byEvent, foundAll, getById, getWithQuery } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

async function stringToSign(nonce: string, method: string, url: string, body: Bytes): Promise<string> {
  return [nonce, method, url, toHex(await digest("SHA-512", [body]))].join("&");
}

const FUNDING = ["POST /v1/transactions/create_and_fund", "POST /v1/accounts/debits"];

const transactions: Write = {
  routes: ["POST /v1/transactions", "POST /v1/transactions/create_and_fund"],
  reference: ["transaction.external_id"],
  id: "object.id",
  lookup: {
    request: ({ reference }) => getWithQuery("/v1/transactions", { external_id: reference }),
    read(reply) {
      const answer = answerOf(reply);
      const pages = answer?.get("meta", "pagination");
      if (pages?.text("next_page") || Number(pages?.text("total_pages")) > 1) return undefined;
      const paths = { reference: "external_id", id: "id", createdAt: "created_at" };
      return foundAll(answer?.items("object"), paths, pages?.text("total_count"));
    },
    // A repeated external_id is refused, with no time limit.
    provesAbsence: true,
  },
  event: byEvent(/^transaction\./, {
    reference: "object.external_id",
    id: "object.id",
    createdAt: "object.created_at",
  }),
};

/** A debit has no id of the merchant's. `to_id` is the transaction that it funds, whose state shows that it did. */
const debits: Write = {
  routes: ["POST /v1/accounts/debits"],
  reference: ["debit.to_id", "debit.0.to_id", "to_id"],
  keep: { second: "debit.1.to_id" },
  lookup: {
    // One funded transaction says nothing of the others in a list.
    request: ({ reference, kept }) => (kept.second ? undefined : getById("/v1/transactions/:id", reference)),
    read(reply) {
      const { id, state } = textsAt(answerOf(reply), { id: "object.id", state: "object.state" });
      return state === "received" || state === "paid" ? [{ reference: id }] : undefined;
    },
  },
};

const STATUSES: StatusTables = {
  payout: {
    pending: ["initial", "approved", "pending", "processing", "received", "mispaid", "manual", "exception"],
    succeeded: ["paid"],
    canceled: ["canceled", "refunded"],
  },
};

export const aza = defineProvider({
  name: "aza",
  baseUrls: { sandbox: "https://api-sandbox.transferzero.com", production: "https://api.transferzero.com" },
  credentials: { apiKey: "secret", secret: "secret" },
  timeoutMs: 90_000,
  jsonOnly: true,
  reads: ["POST /v1/transactions/calculate", "POST /v1/transactions/validate"],
  sensitive: FUNDING,
  probe: () => ({ method: "GET", path: "/v1/transactions?external_id=countersign-check" }),
  references: ["sender.external_id"],
  writes: [transactions, debits],
  // AZA wants every other answer checked, even 401 and 429.
  judge: ({ status }, call) =>
    call.is(...FUNDING) && status >= 300 && status !== 422 ? "in_doubt" : undefined,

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
    summary({ name, data }) {
      const transaction = data.get("object");
      // One with pay-in methods collects money.
      if (!name.startsWith("transaction.") || transaction?.items("payin_methods")?.length) return undefined;
      const known = byStatus(STATUSES, "payout", transaction?.text("state"));
      const paths = {
        id: "id",
        reference: "external_id",
        amount: "input_amount",
        currency: "input_currency",
      };
      return known && { ...known, ...textsAt(transaction, paths) };
    },
    mentions: ({ name, data }) =>
      name.startsWith("transaction.") ? [data.text("object", "external_id")] : [],
  },
});
