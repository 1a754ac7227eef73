/** Which ways are left for a call in doubt, and when it is checked next. */
import type { Account } from "../../config/accounts.ts";
import { findRouted } from "../../config/route.ts";
import { CHECK_SECONDS } from "../../config/schema.ts";
import { MAX_FIELD_LENGTH } from "../fields.ts";
import type { Way } from "../ledger/messages.ts";
import { type CallRecord, type Doubt, resendBefore } from "../transitions.ts";

/** Nobody expects a payment to start, or to be cancelled, hours late. */
const ACTING_MS = 15 * 60_000;

/** Until when a check may send the call again. */
export function checkResendsBefore(account: Account, call: CallRecord, doubt: Doubt): number {
  return Math.min(resendBefore(account, call, doubt), call.createdAt + ACTING_MS);
}

/**
 * In the order in which they are tried: the true reply is worth most, an event costs the provider nothing, and a
 * reversal undoes a payment. Each comes with the time before which the provider does not want it tried.
 */
export function waysLeft(
  account: Account | undefined,
  call: CallRecord,
  doubt: Doubt,
  now: number,
): { way: Way; notBefore: number }[] {
  const { terms, endedAt } = doubt;
  const write = account?.settle && findRouted(account.writes, call.facts)?.entry;
  if (!account || !write || !terms) return [];
  const { reference } = call.facts;
  const hasReference = reference !== null && reference.length < MAX_FIELD_LENGTH;
  const isNamed = write.event?.names === "providerKey" ? call.windowMs > 0 : hasReference;
  const ways: [Way, { readonly afterSeconds?: number } | false | undefined][] = [
    ["resend", terms.keepsRequest && now < checkResendsBefore(account, call, doubt) && write.resend],
    ["event", isNamed && account.webhooks && write.event && {}],
    ["lookup", hasReference && write.lookup],
    ["reversal", terms.keepsRequest && now < call.createdAt + ACTING_MS && write.reversal && {}],
  ];
  // A provider's waits only spare useless tries, so a schedule that the config gives is followed as it is.
  const scale = String(account.settle?.checkSeconds) === String(CHECK_SECONDS) ? 1000 : 0;
  return ways.flatMap(([way, wait]) =>
    wait ? { way, notBefore: endedAt + scale * (wait.afterSeconds ?? 0) } : [],
  );
}

/** Gives `undefined` once only a person can help. */
export function nextCheckAt(
  account: Account | undefined,
  call: CallRecord,
  doubt: Doubt,
  now: number,
): number | undefined {
  const seconds = account?.settle?.checkSeconds[doubt.checked];
  if (seconds === undefined) return undefined;
  const at = Math.ceil(now + seconds * 1000);
  const ways = waysLeft(account, call, doubt, at);
  return ways.length > 0 ? Math.max(at, Math.min(...ways.map(({ notBefore }) => notBefore))) : undefined;
}
