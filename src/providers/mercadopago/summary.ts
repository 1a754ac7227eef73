import { textsAt } from "../kit/messages.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "../kit/summary.ts";

const STATUSES: StatusTables = {
  payment: {
    pending: ["pending", "in_process"],
    authorized: ["authorized"],
    succeeded: ["approved"],
    failed: ["rejected"],
    canceled: ["cancelled", "canceled"],
    reversed: ["refunded", "charged_back"],
  },
  subscription: { pending: ["paused"], succeeded: ["authorized"], canceled: ["cancelled"] },
};

const ORDER_STATUSES: StatusTables = {
  payment: {
    pending: ["created", "processing", "at_terminal", "action_required"],
    succeeded: ["processed"],
    failed: ["failed"],
    canceled: ["cancelled", "canceled", "expired"],
    reversed: ["refunded"],
  },
};

export function summary({ name, data, signedFields }: StoredEvent): SummaryFacts | undefined {
  // Only a look-up's answer describes an object. A notification's name is not signed.
  if (signedFields) return undefined;
  const word = data.text("status");
  const facts = (known: SummaryFacts | undefined, money: { amount?: string; currency?: string } = {}) =>
    known && { ...known, ...textsAt(data, { id: "id", reference: "external_reference", ...money }) };

  switch (name) {
    case "payment.updated":
      return facts(byStatus(STATUSES, "payment", word), {
        amount: "transaction_amount",
        currency: "currency_id",
      });
    case "order.updated": {
      const isHeld = word === "action_required" && data.text("status_detail") === "waiting_capture";
      const known = isHeld
        ? byStatus(STATUSES, "payment", "authorized")
        : byStatus(ORDER_STATUSES, "payment", word);
      return facts(known, { amount: "total_amount", currency: "currency" });
    }
    case "preapproval.updated":
      return facts(byStatus(STATUSES, "subscription", word));
    case "chargeback.updated":
      // Its statuses are unconfirmed.
      return facts({ object: "dispute" }, { amount: "amount", currency: "currency_id" });
    default:
      return undefined;
  }
}
