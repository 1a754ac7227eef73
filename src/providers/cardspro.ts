import { digest } from "../crypto/hash.ts";
import { toHex } from "../encoding/bytes.ts";
import type { SignedBody } from "./kit/messages.ts";
import { has, safeId, unrecognised, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { answerOf, foundOne, getWithQuery } from "./kit/ways.ts";
import type { Found } from "./kit/writes.ts";

const OPERATIONS = ["POST /issue", "POST /:san/topup", "POST /:san/withdraw", "POST /:san/block"];

/** A request that is INPROCESS is asked for again. What "not found" looks like is unknown. */
function finished(request: SignedBody | undefined): Found[] | undefined {
  const isFinished = ["EXECUTED", "DECLINED"].includes(request?.text("status") ?? "");
  return isFinished ? foundOne(request, { reference: "request_id", id: "docid" }) : undefined;
}

export const cardspro = defineProvider({
  name: "cardspro",
  credentials: { apiKey: "secret", secret: "secret" },
  millisecondNonce: "apiKey",
  sensitive: [...OPERATIONS, "GET /:san/details"],
  probe: () => ({ method: "GET", path: "/list" }),
  references: ["request_id"],
  writes: [
    {
      routes: OPERATIONS,
      reference: ["request_id"],
      id: "docid",
      lookup: {
        request: ({ reference }) => getWithQuery("/request/status", { request_id: reference }),
        read: (reply) => finished(answerOf(reply)),
      },
      event: { read: ({ name, data }) => (name === "request.updated" ? finished(data)?.[0] : undefined) },
    },
  ],

  async sign({ url, body, nonce, credentials }) {
    // A plain hash with the secret last, not an HMAC. That the query is signed as sent is inferred.
    const message = [nonce, body, url.search.slice(1), credentials.secret];
    const signature = toHex(await digest("SHA-256", message));
    return {
      message,
      signature,
      headers: { "CAP-TOKEN": credentials.apiKey, "CAP-NONCE": nonce, "CAP-SIGN": signature },
    };
  },

  webhooks: {
    verifiedBy: ["lookup", "source"],
    unsigned: true,
    receive(notification) {
      const json = unsignedBody(notification);
      if (!has(json, "docid")) return { events: [unrecognised(json)] };
      const path = `/request/status?docid=${safeId(json.text("docid"), "docid")}`;
      return { events: [{ verifiedBy: "lookup", name: "request", lookup: { method: "GET", path } }] };
    },
    // A card operation is none of a summary's objects.
    mentions: ({ data }) => [data.text("request_id")],
  },
});
