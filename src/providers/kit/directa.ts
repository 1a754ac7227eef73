/** The platform behind both D24 and Tupay: its three signing schemes, its writes and its notifications. */

import { hmac } from "../../crypto/hash.ts";
import { toHex } from "../../encoding/bytes.ts";
import { withFields } from "./body.ts";
import { needed, Refusal } from "./errors.ts";
import { type ProviderReply, type ProviderRequest, readJson, textsAt } from "./messages.ts";
import { has, safeId, unrecognised, unsignedBody } from "./notification.ts";
import type { Call, Signed } from "./provider.ts";
import { verifyHexSha256 } from "./signatures.ts";
import { byStatus, type StatusTables, type StoredEvent, type SummaryFacts } from "./summary.ts";
import { answerOf, byEvent } from "./ways.ts";
import type { Notification, Received } from "./webhooks.ts";
import type { JudgedCall, Verdict, Write } from "./writes.ts";

const credentials = {
  apiKey: "secret?",
  secret: "secret?",
  readOnlyKey: "secret?",
  cashoutApiKey: "secret?",
  cashoutSecret: "secret?",
  cashoutPassphrase: "secret?",
} as const;

type DirectaCall = Omit<Call<typeof credentials>, "options">;

const READ_ONLY_PATHS = /^\/v3\/(payment_methods|exchange_rates.*|banks|states)$/;

function xDate(now: number): string {
  return `${new Date(now).toISOString().slice(0, 19)}Z`;
}

/** The deposits scheme. `label` is the brand's word in `Authorization`. */
export async function signDated(
  call: DirectaCall,
  label: string,
  login: string,
  secret: string,
): Promise<Signed> {
  const date = xDate(call.now);
  const message = [date + login, call.body];
  const signature = toHex(await hmac("SHA-256", secret, message));
  return {
    message,
    signature,
    headers: {
      "X-Date": date,
      "X-Login": login,
      Authorization: `${label} ${signature}`,
      "X-Idempotency-Key": call.idempotencyKey,
    },
  };
}

async function signCashout({ method, body: callersBody, credentials }: DirectaCall): Promise<Signed> {
  const secret = needed(credentials, "cashoutSecret");
  if (method === "GET" || method === "HEAD") {
    throw new Refusal(`A cashout call carries its login in a body, which a ${method} cannot have.`);
  }
  const body = withFields(callersBody, {
    login: JSON.stringify(needed(credentials, "cashoutApiKey")),
    pass: JSON.stringify(needed(credentials, "cashoutPassphrase")),
  });
  const signature = toHex(await hmac("SHA-256", secret, [body]));
  return { body, message: [body], signature, headers: { "Payload-Signature": signature } };
}

/** Picks the scheme for a call. `loginOnReads` adds `X-Login` to calls that use the read-only key. */
export function signDirecta(
  call: DirectaCall,
  label: string,
  loginOnReads = false,
): Signed | Promise<Signed> {
  const { method, path, credentials } = call;
  if (path.startsWith("/v3/cashout")) return signCashout(call);

  const readOnlyKey = method === "GET" && READ_ONLY_PATHS.test(path) && credentials.readOnlyKey;
  if (readOnlyKey) {
    const login = loginOnReads ? (credentials.apiKey ?? readOnlyKey) : undefined;
    return {
      headers: { Authorization: `Bearer ${readOnlyKey}`, "X-Date": xDate(call.now), "X-Login": login },
    };
  }
  return signDated(call, label, needed(credentials, "apiKey"), needed(credentials, "secret"));
}

function cashoutStatus(externalId: string): ProviderRequest {
  return { method: "POST", path: "/v3/cashout/status", body: JSON.stringify({ external_id: externalId }) };
}

const deposits: Write = {
  routes: ["POST /v3/deposits"],
  reference: ["invoice_id"],
  id: "deposit_id",
  event: byEvent(/^deposit\.updated$/, { reference: "invoice_id", id: "deposit_id" }),
  resend: {},
};

const cashouts: Write = {
  routes: ["POST /v3/cashout"],
  reference: ["external_id"],
  id: "cashout_id",
  lookup: {
    request: ({ reference }) => cashoutStatus(reference),
    read(reply, call) {
      if (reply.status === 412 && reply.json?.text("code") === "509") return [];
      const answer = answerOf(reply);
      if (!/^[0-5]$/.test(answer?.text("cashout_status") ?? "")) return undefined;
      // This is no search that could ignore its filter: it fetches one cashout, and gives only its status.
      return [{ reference: answer?.text("external_id") ?? call.reference, id: answer?.text("cashout_id") }];
    },
    // A repeated external_id is refused, with code 511.
    provesAbsence: true,
  },
};

/** A refund has no reference: both its ids are the deposit's. */
const otherWrites: Write = {
  routes: ["POST /v3/refunds", "POST /v3/deposits/*"],
  id: "refund_id",
  resend: {},
};

function judge({ status, json }: ProviderReply, call: JudgedCall): Verdict | undefined {
  if (status < 400 || status >= 500) return undefined;
  const code = Number(json?.text("code"));
  if (call.is("* /v3/cashout*")) {
    if ([537, 703].includes(code)) return "in_doubt";
    return [302, 401, 402].includes(code) ? "not_executed" : undefined;
  }
  // The idempotency key was already used, perhaps by this call.
  if (code === 104) return "in_doubt";
  return status === 400 && [101, 102, 103].includes(code) ? "not_executed" : undefined;
}

/** The platform stores a 500 under the idempotency key. */
export const replays = ({ status }: Pick<ProviderReply, "status">): boolean => status === 500;

const STATUSES: StatusTables = {
  payment: {
    pending: ["CREATED", "PENDING", "FOR_REVIEW", "EARLY_RELEASED"],
    succeeded: ["COMPLETED"],
    canceled: ["EXPIRED", "CANCELLED"],
  },
  refund: {
    pending: ["PENDING", "INCORRECT_DETAILS", "DELIVERED"],
    succeeded: ["COMPLETED"],
    failed: ["REJECTED"],
    canceled: ["CANCELLED"],
  },
  payout: { pending: ["0", "4", "5"], succeeded: ["1"], canceled: ["2"], failed: ["3"] },
};

function summary({ name, data, lookup }: StoredEvent): SummaryFacts | undefined {
  if (name === "cashout.updated") {
    const known = byStatus(STATUSES, "payout", data.text("cashout_status"));
    return known && { ...known, reference: readJson(lookup?.body ?? "")?.text("external_id") };
  }
  if (name === "refund.updated") {
    const known = byStatus(STATUSES, "refund", data.text("status"));
    const id = lookup?.path.split("/").at(-1);
    return (
      known && { ...known, id, ...textsAt(data, { reference: "merchant_invoice_id", amount: "amount" }) }
    );
  }
  const known = name === "deposit.updated" ? byStatus(STATUSES, "payment", data.text("status")) : undefined;
  const paths = { id: "deposit_id", reference: "invoice_id", amount: "local_amount", currency: "currency" };
  return known && { ...known, ...textsAt(data, paths) };
}

/** No notification says what changed, and those of one deposit or refund are all identical. */
async function receive(notification: Omit<Notification<typeof credentials>, "options">): Promise<Received> {
  const json = unsignedBody(notification);

  if (has(json, "control") || has(json, "cashout_id")) {
    const externalId = json.text("external_id");
    if (!externalId) throw new Refusal("the cashout notification has no external_id");
    const secret = needed(notification.credentials, "cashoutSecret");
    await verifyHexSha256([secret], [`Be4${externalId}Bo7`], [json.text("control") ?? ""]);
    return { events: [{ verifiedBy: "lookup", name: "cashout", lookup: cashoutStatus(externalId) }] };
  }

  const name = ["refund", "deposit"].find((name) => has(json, `${name}_id`));
  if (!name) return { events: [unrecognised(json)] };
  const path = `/v3/${name}s/${safeId(json.text(`${name}_id`), `${name}_id`)}`;
  return { events: [{ verifiedBy: "lookup", name, lookup: { method: "GET", path } }] };
}

export const directa = {
  credentials,
  jsonOnly: true,
  allowListsAddresses: true,
  sensitive: ["POST /v3/cashout", "PUT /v3/cashout/status", "POST /v3/refunds"],
  probe: () => ({ method: "GET", path: "/v3/payment_methods?country=BR" }),
  writes: [deposits, cashouts, otherWrites],
  judge,
  webhooks: {
    verifiedBy: ["lookup", "source"],
    unsigned: true,
    receive,
    summary,
    mentions: ({ data }: StoredEvent) => [data.text("invoice_id")],
  },
} as const;
