import { bearer, keyAndWebhookSecret } from "./kit/bearer.ts";
import { textsAt } from "./kit/messages.ts";
import { signedEvent } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { timestampedHeader, verifyHexSha256 } from "./kit/signatures.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";
import { foundIn } from "./kit/ways.ts";
import type { Write } from "./kit/writes.ts";

const transactions: Write = {
  routes: ["POST /transactions"],
  reference: ["custom_data.order_id"],
  id: "data.id",
  event: {
    read({ name, data }) {
      // A subscription's renewals inherit its custom_data.
      if (name !== "transaction.created" || (data.text("data", "origin") ?? "api") !== "api")
        return undefined;
      return foundIn(data.get("data"), {
        reference: "custom_data.order_id",
        id: "id",
        createdAt: "created_at",
      });
    },
  },
};

const STATUSES: StatusTables = {
  payment: {
    pending: ["draft", "ready", "billed", "past_due"],
    succeeded: ["paid", "completed"],
    canceled: ["canceled"],
  },
  refund: {
    pending: ["pending_approval"],
    succeeded: ["approved"],
    failed: ["rejected"],
    reversed: ["reversed"],
  },
  // By an adjustment's `action`.
  dispute: { succeeded: ["chargeback_reverse"], failed: ["chargeback"] },
  payout: { pending: ["unpaid"], succeeded: ["paid"] },
  subscription: {
    pending: ["past_due", "paused"],
    succeeded: ["active", "trialing"],
    canceled: ["canceled"],
  },
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const entity = data.get("data");
  const { status, action = "" } = textsAt(entity, { status: "status", action: "action" });
  const facts = (known: SummaryFacts | undefined, minorAmount?: string) => {
    const money = minorAmount ? { minorAmount, currency: "currency_code" } : {};
    return (
      known && { ...known, ...textsAt(entity, { id: "id", reference: "custom_data.order_id", ...money }) }
    );
  };

  switch (name.split(".")[0]) {
    case "transaction": {
      const failed =
        name === "transaction.payment_failed" && ({ object: "payment", status: "failed" } as const);
      return facts(failed || byStatus(STATUSES, "payment", status), "details.totals.grand_total");
    }
    case "adjustment":
      return facts(
        action === "refund" ? byStatus(STATUSES, "refund", status) : byStatus(STATUSES, "dispute", action),
        "totals.total",
      );
    case "payout":
      return facts(byStatus(STATUSES, "payout", status), "amount");
    case "subscription":
      return facts(byStatus(STATUSES, "subscription", status));
    default:
      return undefined;
  }
}

export const paddle = defineProvider({
  name: "paddle",
  baseUrls: { sandbox: "https://sandbox-api.paddle.com", production: "https://api.paddle.com" },
  credentials: keyAndWebhookSecret,
  jsonOnly: true,
  callerHeaders: ["Paddle-Version"],
  pagingLinks: ["meta.pagination.next"],
  // Its Node SDK looks for `error` and never at the status.
  errorFields: ({ code, detail }) => ({ error: { type: "gateway_error", code, detail } }),
  reads: [
    "POST /pricing-preview",
    "POST /transactions/preview",
    "PATCH /subscriptions/:id/preview",
    "POST /subscriptions/:id/charge/preview",
  ],
  sensitive: ["POST /adjustments", "POST /notification-settings", "PATCH /notification-settings/:id"],
  probe: () => ({ method: "GET", path: "/event-types" }),
  references: ["custom_data.order_id"],
  writes: [transactions],

  // Paddle has no idempotency key, so an unknown call is never sent again.
  sign: ({ credentials }) => bearer(credentials.apiKey),

  webhooks: {
    verifiedBy: ["signature"],
    async receive({ headers, body, credentials }) {
      const { time, signatures } = timestampedHeader(headers, "Paddle-Signature", {
        time: "ts",
        signature: "h1",
      });
      await verifyHexSha256(credentials.webhookSecret, [`${time}:`, body], signatures);
      // Not `notification_id`: that names one notification of an event, of which there may be several.
      return { signedAt: Number(time) * 1000, events: [signedEvent(body, "event_type", "event_id")] };
    },
    summary,
  },
});
