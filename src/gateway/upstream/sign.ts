import type { Bytes, Part } from "../../encoding/bytes.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Account } from "../config/accounts.ts";
import type { AccountCredentials } from "../config/credentials.ts";
import type { Outbound } from "./call.ts";

/** Exactly what the provider gets. */
export interface SignedCall {
  readonly method: string;
  readonly url: URL;
  /** With lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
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

export async function signCall(
  account: Account,
  { method, path, search, headers: forwarded, body }: Outbound,
  { credentials, secrets }: AccountCredentials,
  { baseUrl, ...moment }: Moment,
): Promise<SignedCall> {
  const url = new URL(baseUrl + path + search);
  const { options } = account;
  const signed = await account.provider.sign({
    method,
    url,
    path,
    headers: forwarded,
    body,
    credentials,
    options,
    ...moment,
  });

  const headers = { ...forwarded };
  for (const [name, value] of Object.entries(signed.headers)) {
    if (value !== undefined) headers[name.toLowerCase()] = headerValue(name, value);
  }
  return {
    method,
    url,
    headers,
    body: signed.body ?? body,
    message: signed.message,
    secrets: signed.signature ? [...secrets, signed.signature] : secrets,
  };
}
