import { type Bytes, fromHex, type Part } from "../encoding/bytes.ts";
import { Json } from "../encoding/json.ts";
import { keyAndWebhookSecret } from "./kit/bearer.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { textsAt } from "./kit/messages.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { isSameAmount } from "./kit/ways.ts";
import type { ProviderEvent } from "./kit/webhooks.ts";
import type { Write } from "./kit/writes.ts";

const SIGNED_FIELDS = [
  "pspReference",
  "originalReference",
  "merchantAccountCode",
  "merchantReference",
  "amount.value",
  "amount.currency",
  "eventCode",
  "success",
];

function hexKey(secret: string): Bytes {
  const key = fromHex(secret);
  if (!key?.length) throw new NotConfigured("credentials.webhookSecret is not an HMAC key in hex");
  return key;
}

function verify(secrets: readonly Bytes[], message: Part, signature: string): Promise<void> {
  return verifyHmac({
    hash: "SHA-256",
    encoding: "base64",
    secrets,
    message: [message],
    signatures: [signature],
  });
}

/** A field that every JSON parser reads alike: some take the first of a repeated name, and some ignore case. */
function soleField(object: Json | undefined, name: string): Json | undefined {
  const found = Array.from(object?.members() ?? []).filter(
    (member) => member.name.toUpperCase() === name.toUpperCase(),
  );
  if (found.length > 1 || (found[0] && found[0].name !== name))
    throw new Refusal(`${name} is repeated or misspelt`);
  return found[0]?.value;
}

function signedValue(item: Json, field: string): string {
  const json = field.split(".").reduce(soleField, item);
  if (json?.kind === "object" || json?.kind === "array") throw new Refusal(`${field} is not a plain value`);
  const value = json?.text() ?? (json?.source ?? "").replace("null", "");
  // The values are joined by unescaped colons. If two could hold one, text could move from field to field.
  if (field !== "merchantReference" && value.includes(":")) throw new Refusal(`${field} holds a colon`);
  return value;
}

async function receiveItem(item: Json | undefined, keys: readonly Bytes[]): Promise<ProviderEvent> {
  if (item?.kind !== "object") throw new Refusal("an item has no NotificationRequestItem");
  const message = SIGNED_FIELDS.map((field) => signedValue(item, field)).join(":");
  if (!/:(true|false)$/.test(message)) throw new Refusal("success is neither true nor false");
  await verify(keys, message, item.text("additionalData", "hmacSignature") ?? "");
  // Adyen calls two items duplicates if eventCode and pspReference agree. Taking all that is signed also
  // keeps a changed `success` or amount as news, while a replay with another eventDate is none.
  return {
    verifiedBy: "fields",
    signedFields: SIGNED_FIELDS,
    name: item.text("eventCode"),
    id: message,
    data: item.source,
  };
}

/** A write that an event with this code reports. */
function reportedBy(eventCode: string, path: string): Write {
  return {
    routes: [`POST /:version${path}`],
    reference: ["reference"],
    id: "pspReference",
    keep: { amount: "amount.value" },
    resend: {},
    event: {
      read({ name, data }, { params, kept }) {
        // A reference need not be unique, so the event must not be about another payment or amount.
        const { parent, amount } = textsAt(data, { parent: "originalReference", amount: "amount.value" });
        const isOther =
          (params.id && parent && parent !== params.id) ||
          (kept.amount && amount && !isSameAmount(amount, kept.amount));
        if (name !== eventCode || isOther) return undefined;
        return textsAt(data, { reference: "merchantReference", id: "pspReference" });
      },
    },
  };
}

/** By `eventCode`, where `success` is "true". */
const HAPPENED: StatusTables = {
  payment: {
    authorized: ["AUTHORISATION"],
    succeeded: ["CAPTURE"],
    failed: ["CAPTURE_FAILED"],
    canceled: ["CANCELLATION", "TECHNICAL_CANCEL", "EXPIRE", "OFFER_CLOSED"],
  },
  refund: { succeeded: ["REFUND"], failed: ["REFUND_FAILED"], reversed: ["REFUNDED_REVERSED"] },
  dispute: {
    pending: ["NOTIFICATION_OF_CHARGEBACK", "REQUEST_FOR_INFORMATION", "CHARGEBACK"],
    succeeded: ["CHARGEBACK_REVERSED", "PREARBITRATION_WON"],
    failed: ["SECOND_CHARGEBACK", "PREARBITRATION_LOST", "DISPUTE_DEFENSE_PERIOD_ENDED"],
  },
};
const FAILED: StatusTables = {
  payment: { failed: ["AUTHORISATION", "CAPTURE"] },
  refund: { failed: ["REFUND"] },
};

const DECIMALS = new Map(Object.entries({ CLP: 2, ISK: 2, CVE: 0, IDR: 0 }));

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const success = data.text("success") ?? data.get("success")?.source;
  const known = byWord(success === "true" ? HAPPENED : success === "false" ? FAILED : {}, name);
  if (!known) return undefined;
  const paths = { reference: "merchantReference", minorAmount: "amount.value", currency: "amount.currency" };
  const facts = textsAt(data, paths);
  // A capture or a cancellation has a pspReference of its own.
  const id = (known.object === "payment" && data.text("originalReference")) || data.text("pspReference");
  return { ...known, ...facts, id, decimals: DECIMALS.get(facts.currency ?? "") };
}

export const adyen = defineProvider({
  name: "adyen",
  // The Checkout API. Its live URL has a prefix of the merchant's own, so production needs `baseUrl`.
  baseUrls: { sandbox: "https://checkout-test.adyen.com" },
  credentials: keyAndWebhookSecret,
  options: { merchantAccount: "string" },
  jsonOnly: true,
  keyHeader: "X-API-Key",
  reads: ["POST /:version/paymentMethods", "POST /:version/cardDetails", "POST /:version/donationCampaigns"],
  sensitive: [
    "POST /:version/payments/:id/refunds",
    "POST /:version/payments/:id/reversals",
    "POST /:version/refund",
    "POST /:version/cancelOrRefund",
    "POST /:version/transfers",
    "POST /:version/transfers/approve",
    "POST /:version/transfers/:id/returns",
    "POST /:version/cashouts",
    "POST /:version/payout",
    "POST /:version/submitThirdParty",
    "POST /:version/storeDetailAndSubmitThirdParty",
    "POST /:version/confirmThirdParty",
  ],
  probe({ options: { merchantAccount } }) {
    if (!merchantAccount) throw new NotConfigured("Adyen's reads need options.merchantAccount");
    return { method: "POST", path: "/v71/paymentMethods", body: JSON.stringify({ merchantAccount }) };
  },
  writes: [
    reportedBy("AUTHORISATION", "/payments"),
    reportedBy("CAPTURE", "/payments/:id/captures"),
    reportedBy("REFUND", "/payments/:id/refunds"),
    reportedBy("CANCELLATION", "/payments/:id/cancels"),
    reportedBy("CANCEL_OR_REFUND", "/payments/:id/reversals"),
    { routes: ["POST /:version/payments/*"], reference: ["reference"], id: "pspReference", resend: {} },
    { routes: ["POST /*"], reference: ["reference"], id: "id", resend: {} },
  ],
  deduplicates: { routes: ["POST /*"], windowSeconds: 7 * 24 * 3600 },
  judge({ status, headers, json }) {
    if (status < 400) return undefined;
    // 704 means that the call is done or still running.
    return json?.text("errorCode") === "704" || headers.get("Transient-Error") === "true"
      ? "in_doubt"
      : undefined;
  },

  sign: ({ credentials, idempotencyKey }) => ({
    headers: { "X-API-Key": credentials.apiKey, "Idempotency-Key": idempotencyKey },
  }),

  webhooks: {
    verifiedBy: ["fields", "signature"],
    // Webhooks set up before 2024 still need this body. Newer ones need only the status.
    acknowledgement: { contentType: "text/plain", body: "[accepted]" },
    async receive({ headers, body, credentials }) {
      const keys = credentials.webhookSecret.map(hexKey);
      const json = Json.tryParse(body);
      if (json?.kind !== "object") throw new Refusal("the body is not a JSON object");

      const items = json.get("notificationItems");
      if (!items) {
        // Platform, management and token webhooks sign their whole body.
        await verify(keys, body, header(headers, "HmacSignature"));
        return { events: [signedEvent(body, "type")] };
      }
      const events: ProviderEvent[] = [];
      for (const { value } of items.members())
        events.push(await receiveItem(value.get("NotificationRequestItem"), keys));
      if (events.length === 0) throw new Refusal("notificationItems is empty, so nothing is signed");
      return { events };
    },
    summary,
    mentions: ({ data }) => [data.text("merchantReference")],
  },
});
