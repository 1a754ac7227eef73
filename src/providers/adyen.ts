import { type Bytes, fromHex, type Part } from "../encoding/bytes.ts";
import { Json } from "../encoding/json.ts";
import { keyAndWebhookSecret } from "./kit/bearer.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { header, signedEvent, verifyHmac } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import type { ProviderEvent } from "./kit/webhooks.ts";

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

export const adyen = defineProvider({
  name: "adyen",
  // The Checkout API. Its live URL has a prefix of the merchant's own, so production needs `baseUrl`.
  baseUrls: { sandbox: "https://checkout-test.adyen.com" },
  credentials: keyAndWebhookSecret,
  jsonOnly: true,
  keyHeader: "X-API-Key",
  reads: ["POST /:version/paymentMethods", "POST /:version/cardDetails", "POST /:version/donationCampaigns"],
  sensitive: [
    "POST /:version/payments/:id/refunds",
    "POST /:version/payments/:id/reversals",
    "POST /:version/transfers",
    "POST /:version/payout",
  ],
  references: ["reference", "paymentReference"],
  deduplicates: {
    routes: [
      "POST /:version/payments",
      "POST /:version/payments/*",
      "POST /:version/sessions",
      "POST /:version/paymentLinks",
      "POST /:version/orders",
      "POST /:version/donations",
      "POST /:version/cancels",
      "POST /:version/transfers",
    ],
    windowSeconds: 7 * 24 * 3600,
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
  },
});
