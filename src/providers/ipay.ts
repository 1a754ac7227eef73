import { hmac } from "../crypto/hash.ts";
import { toHex } from "../encoding/bytes.ts";
import { textsAt } from "./kit/messages.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byStatus, isoDecimals, type StatusTables } from "./kit/summary.ts";
import { foundIn, isSameAmount } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

const PAYOUT = { reference: "reference", id: "payout_id" };

const payouts: Write = {
  routes: ["POST /api/payout/single"],
  reference: [PAYOUT.reference],
  id: "payload.payout_id",
  keep: { amount: "amount", receiver: "receiver_id" },
  event: {
    // A reference need not be unique, so the amount and the receiver must agree too.
    read({ name, data }, { kept }) {
      const isSame =
        isSameAmount(data.text("amount"), kept.amount) && data.text("receiver_id") === kept.receiver;
      return name === "payoutCreated" && kept.receiver && isSame ? foundIn(data, PAYOUT) : undefined;
    },
  },
};

const STATUSES: StatusTables = {
  payout: {
    pending: ["awaiting", "pending", "in_progress"],
    succeeded: ["successful"],
    failed: ["failed"],
    canceled: ["cancelled"],
  },
};

export const ipay = defineProvider({
  name: "ipay",
  credentials: { apiKey: "secret", secret: "secret" },
  jsonOnly: true,
  millisecondNonce: "apiKey",
  sensitive: ["POST /api/payout/single"],
  writes: [payouts],

  async sign({ nonce, credentials: { apiKey, secret } }) {
    // Method, path and body are not signed: a signature that leaked would authorise any call.
    const message = [`${nonce}.${apiKey}`];
    const signature = toHex(await hmac("SHA-256", secret, message));
    return { message, signature, headers: { "x-api-key": apiKey, signature: `${nonce}.${signature}` } };
  },

  webhooks: {
    verifiedBy: ["source"],
    unsigned: true,
    receive(notification) {
      const json = unsignedBody(notification);
      return { events: [sourceEvent(json, json.text("event"))] };
    },
    summary({ name, data }) {
      const known = name.startsWith("payout") ? byStatus(STATUSES, "payout", data.text("status")) : undefined;
      const { cents, ...facts } = textsAt(data, { ...PAYOUT, cents: "amount", currency: "currency" });
      // How it writes a currency that has no cents is unknown.
      const hasCents = isoDecimals(facts.currency?.toUpperCase()) === 2;
      return known && { ...known, ...facts, minorAmount: hasCents ? cents : undefined };
    },
    mentions: ({ data }) => [data.text(PAYOUT.reference)],
  },
});
