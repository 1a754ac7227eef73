import type { Part } from "../../encoding/bytes.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Account } from "../config/accounts.ts";
import type { AccountCredentials } from "../config/credentials.ts";
import { trimUrl } from "../config/fields.ts";
import { type Outbound, routeOf } from "./call.ts";
import type { HttpRequest } from "./exchange.ts";

/** Exactly what the provider gets. */
export interface SignedCall extends HttpRequest {
  /** What the adapter signed. */
  readonly message: readonly Part[] | undefined;
  /** What must not come back in the reply. */
  readonly secrets: readonly string[];
}

/** What makes one signing of a call differ from the next. */
interface Moment {
  readonly baseUrl: string;
  readonly now: number;
  readonly nonce: string;
  readonly idempotencyKey: string | undefined;
  /** Where it is left out, as when a call is only shown, a placeholder stands in. */
  readonly accessToken?: string | undefined;
}

/** Checked here, because the runtime's own complaint could quote the value, and would come after the claim. */
export function headerValue(name: string, value: string): string {
  if (/[^ -~]/.test(value)) {
    throw new NotConfigured(
      `a credential for the ${name} header has a line break or a character outside ASCII`,
    );
  }
  return value;
}

/** An adapter's headers, with lower-case names. */
export function checkedHeaders(given: Readonly<Record<string, string | undefined>>): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(given)) {
    if (value !== undefined) headers[name.toLowerCase()] = headerValue(name, value);
  }
  return headers;
}

/** An account with a `baseUrl` of its own is led elsewhere only by its own options. */
function baseUrlFor({ provider, environment, options }: Account, call: Outbound, baseUrl: string): string {
  const other = provider.baseUrlFor?.(routeOf(call), { environment, options });
  if (!other) return baseUrl;
  const isAsked = environment || Object.values(options).includes(other);
  return isAsked ? trimUrl(other) : baseUrl;
}

export async function signCall(
  account: Account,
  call: Outbound,
  { credentials, secrets }: AccountCredentials,
  { baseUrl, accessToken, ...moment }: Moment,
): Promise<SignedCall> {
  const { method, path, search, headers: forwarded, body } = call;
  const url = new URL(baseUrlFor(account, call, baseUrl) + path + search);
  const { options } = account;
  const signed = await account.provider.sign({
    method,
    url,
    path,
    headers: forwarded,
    body,
    credentials,
    options,
    accessToken: accessToken ?? (account.provider.accessToken ? "<access-token>" : undefined),
    ...moment,
  });

  return {
    method,
    url,
    headers: { ...forwarded, ...checkedHeaders(signed.headers) },
    body: signed.body ?? body,
    message: signed.message,
    secrets: [...secrets, signed.signature, accessToken].filter((secret): secret is string =>
      Boolean(secret),
    ),
  };
}
