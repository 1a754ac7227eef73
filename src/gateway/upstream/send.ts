import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import type { Share } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import type { Outbound } from "./call.ts";
import { exchangeWithin } from "./exchange.ts";
import { prepare } from "./prepare.ts";
import type { Result } from "./reply.ts";

interface SendOptions {
  /** The key by which the provider de-duplicates the call. */
  readonly providerKey?: string | undefined;
  /** The call must reach the provider at most once. */
  readonly keyed?: boolean;
  /** When to give up, in milliseconds since 1970. The account's `timeoutMs` from now unless set. */
  readonly deadline?: number;
  /** The longest reply that is read. */
  readonly maxBytes?: number;
  /** Only for reads: a write's reply is never turned away for want of memory, since it cannot be had again. */
  readonly share?: Share | undefined;
  /** Awaited once, after signing and before the first byte can leave. It stops the call by throwing. */
  beforeSend?(): unknown;
}

/** Signs a call and sends it to the account's provider. If this throws, nothing was sent. */
export async function send(
  account: Account,
  call: Outbound,
  env: Env,
  options: SendOptions = {},
): Promise<Result> {
  const { deadline = Date.now() + account.timeoutMs } = options;
  const prepared = await prepare(account, call, env, options.providerKey);
  await options.beforeSend?.();
  const timeoutMs = deadline - Date.now();
  if (timeoutMs <= 0) throw new Problem("provider_unavailable", "Time ran out. Nothing was sent.");
  return exchangeWithin(prepared, { ...options, timeoutMs });
}
