import type { ProviderReply } from "../kit/messages.ts";
import { answerOf, byEvent, type FoundPaths, foundAll, getWithQuery } from "../kit/ways.ts";
import type { Found, Write } from "../kit/writes.ts";

const PAYMENT = { reference: "external_reference", id: "id", createdAt: "date_created" };
const ORDER = { ...PAYMENT, createdAt: "created_date" };
const HOUR_MS = 3_600_000;

/** Its searches lag and a reference may be used twice, so finding none proves nothing. */
function results(reply: ProviderReply, list: string, paths: FoundPaths): Found[] | undefined {
  const answer = answerOf(reply);
  return foundAll(answer?.items(list), paths, answer?.text("paging", "total"));
}

const payments: Write = {
  routes: ["POST /v1/payments"],
  reference: [PAYMENT.reference],
  id: "id",
  lookup: {
    request: ({ reference }) =>
      getWithQuery("/v1/payments/search", {
        external_reference: reference,
        sort: "date_created",
        criteria: "desc",
      }),
    read: (reply) => results(reply, "results", PAYMENT),
  },
  event: byEvent(/^payment\.updated$/, PAYMENT),
  resend: {},
};

const orders: Write = {
  routes: ["POST /v1/orders"],
  reference: [ORDER.reference],
  id: "id",
  lookup: {
    request: ({ reference, claimedAt, now }) =>
      getWithQuery("/v1/orders", {
        external_reference: reference,
        begin_date: new Date(claimedAt - HOUR_MS).toISOString(),
        end_date: new Date(now + HOUR_MS).toISOString(),
      }),
    read: (reply) => results(reply, "data", ORDER),
  },
  event: byEvent(/^order\.updated$/, ORDER),
  resend: {},
};

const advancedPayments: Write = {
  routes: ["POST /v1/advanced_payments"],
  reference: [PAYMENT.reference],
  id: "id",
  resend: {},
};

/** Refunds and actions have no reference of their own. */
const actions: Write = {
  routes: [
    "POST /v1/payments/:id/refunds",
    "POST /v1/orders/:id/process",
    "POST /v1/orders/:id/capture",
    "POST /v1/orders/:id/cancel",
    "POST /v1/orders/:id/refund",
    "POST /v1/orders/:id/transactions",
  ],
  id: "id",
  resend: {},
};

export const writes = [payments, orders, advancedPayments, actions];
