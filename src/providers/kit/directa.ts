/** The platform behind both D24 and Tupay: its three signing schemes, and its notifications. */

import { hmac } from "../../crypto/hash.ts";
import { toHex } from "../../encoding/bytes.ts";
import { withFields } from "./body.ts";
import { needed, Refusal } from "./errors.ts";
import { has, safeId, unrecognised, unsignedBody } from "./notification.ts";
import type { Call, Signed } from "./provider.ts";
import { verifyHexSha256 } from "./signatures.ts";
import type { Notification, Received } from "./webhooks.ts";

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
  // Tupay wants a User-Agent here, and workerd sends none.
  return {
    body,
    message: [body],
    signature,
    headers: { "Payload-Signature": signature, "User-Agent": "Countersign" },
  };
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

/** No notification says what changed, and those of one deposit or refund are all identical. */
async function receive(notification: Omit<Notification<typeof credentials>, "options">): Promise<Received> {
  const json = unsignedBody(notification);

  if (has(json, "control") || has(json, "cashout_id")) {
    const externalId = json.text("external_id");
    if (!externalId) throw new Refusal("the cashout notification has no external_id");
    const secret = needed(notification.credentials, "cashoutSecret");
    await verifyHexSha256([secret], [`Be4${externalId}Bo7`], [json.text("control") ?? ""]);
    const lookup = {
      method: "POST",
      path: "/v3/cashout/status",
      body: JSON.stringify({ external_id: externalId }),
    };
    return { events: [{ verifiedBy: "lookup", name: "cashout", lookup }] };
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
  sensitive: ["POST /v3/cashout", "POST /v3/refunds"],
  references: ["invoice_id", "external_id", "deposit_id"],
  webhooks: { verifiedBy: ["lookup", "source"], unsigned: true, receive },
} as const;
