import { bearer } from "./kit/bearer.ts";
import { withKeyField } from "./kit/body.ts";
import { Refusal } from "./kit/errors.ts";
import { isKey, verifyWithKey } from "./kit/keys.ts";
import { textsAt } from "./kit/messages.ts";
import { header, signedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { type StoredEvent, type SummaryFacts, statusOf } from "./kit/summary.ts";
import { answerOf, foundAll, getWithQuery } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

// A path begins with its route's own version, such as /v1, or with a dated one, such as /2026Q4.
const TRANSFERS = "POST /:version/transfers";
const MOVEMENTS = "POST /:version/profiles/:profile/balance-movements";

/** This makes only a draft. The call that funds it has no key and no reference, so a person settles that one. */
const transfers: Write = {
  routes: [TRANSFERS],
  reference: ["customerTransactionId"],
  id: "id",
  lookup: {
    // The list has no filter by reference, so it can show a transfer but never that there is none.
    request: ({ options, claimedAt }) =>
      getWithQuery("/v1/transfers", {
        profile: options.profileId,
        createdDateStart: new Date(claimedAt - 60_000).toISOString(),
        limit: "100",
      }),
    read(reply, { reference }) {
      const found = foundAll(answerOf(reply)?.items(), { reference: "customerTransactionId", id: "id" });
      return found?.filter((transfer) => transfer.reference === reference);
    },
  },
  resend: {},
};

function summary({ name, data: event }: StoredEvent): SummaryFacts | undefined {
  const data = event.get("data");
  if (name === "transfers#payout-failure") {
    return { object: "payout", status: "failed", id: data?.text("transfer_id") };
  }
  if (name === "transfers#refund") {
    const paths = { id: "id", amount: "refund_amount", currency: "refund_currency" };
    return { object: "payout", status: "reversed", ...textsAt(data?.get("resource"), paths) };
  }
  const state = data?.text("current_state");
  if (name !== "transfers#state-change" || !state) return undefined;
  const status = statusOf(state, {
    succeeded: ["outgoing_payment_sent"],
    canceled: ["cancelled"],
    reversed: ["funds_refunded", "charged_back"],
  });
  return { object: "payout", status: status ?? "pending", id: data?.text("resource", "id") };
}

export const wise = defineProvider({
  name: "wise",
  baseUrls: { sandbox: "https://api.wise-sandbox.com", production: "https://api.wise.com" },
  credentials: { token: "secret", webhookPublicKey: "verifier" },
  requirements: { webhookPublicKey: isKey("public", "RS256") },
  options: { profileId: "string" },
  checkOptions: ({ options: { profileId }, hasWebhooks }) => ({
    profileId:
      profileId === undefined
        ? hasWebhooks && "is required with webhooks, because Wise signs every customer's events with one key"
        : !/^\d+$/.test(profileId) && "expected the profile's number, in quotes",
  }),
  callerHeaders: ["X-2FA-Approval"],
  sensitive: [
    "POST /:version/profiles/:profile/transfers/:id/payments",
    "POST /:version/profiles/:profile/batch-payments/:id/payments",
    MOVEMENTS,
    "POST /:version/profiles/:profile/subscriptions",
  ],
  probe: () => ({ method: "GET", path: "/v2/profiles" }),
  writes: [transfers, { routes: [MOVEMENTS], id: "id", resend: {} }],
  deduplicates: { routes: [TRANSFERS, MOVEMENTS] },
  // A challenge: the call waits for an approval, and is then sent again.
  judge: ({ status, headers }) =>
    status === 403 && headers.has("X-2FA-Approval") ? "not_executed" : undefined,

  sign({ method, path, body, credentials, nonce, idempotencyKey }) {
    if (method === "POST" && path.endsWith("/balance-movements")) {
      return bearer(credentials.token, { "X-idempotence-uuid": idempotencyKey ?? nonce });
    }
    const signed = bearer(credentials.token);
    if (!idempotencyKey) return signed;
    return { ...signed, body: withKeyField(body, "customerTransactionId", idempotencyKey) };
  },

  webhooks: {
    verifiedBy: ["signature"],
    // It retries for two weeks, and a retry may keep its first `sent_at`.
    toleranceSeconds: 15 * 24 * 3600,
    async receive({ headers, body, credentials, options }) {
      await verifyWithKey({
        algorithm: "RS256",
        publicKeys: credentials.webhookPublicKey,
        message: [body],
        signature: header(headers, "X-Signature-SHA256"),
      });
      // Sent on subscribing, with dummy ids. Whoever adds this unsigned header loses only their own copy.
      if (headers.get("X-Test-Notification") === "true") return { events: [] };

      const json = signedBody(body);
      const profile = json.text("data", "resource", "profile_id") ?? json.text("data", "profile_id");
      if (!profile || profile !== options.profileId) {
        throw new Refusal("the event is not about the profile in options.profileId");
      }
      const name = json.text("event_type");
      // X-Delivery-Id is not signed, and names one attempt.
      const id = `${name} ${json.get("data")?.source}`;
      const sentAt = json.text("sent_at");
      return {
        signedAt: sentAt ? Date.parse(sentAt) : undefined,
        events: [{ verifiedBy: "signature", name, id, data: json.source }],
      };
    },
    summary,
  },
});
