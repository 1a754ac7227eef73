/** The ledger as a Worker meets it. */
import type { Exchange } from "../../http/exchange.ts";
import { logError } from "../../http/problem.ts";
import { sleep, within } from "../../http/timeout.ts";
import { attemptSince } from "../../store/attempts.ts";
import { Shards } from "../../store/shards.ts";
import type { Ledger } from "./ledger.ts";
import {
  type Claim,
  type Claimed,
  type Ending,
  LEASE_MARGIN_MS,
  type Recorded,
  type Report,
} from "./messages.ts";

export const ledgers = new Shards<Ledger>("LEDGER");

/** The waits between tries at a record. Together they fit in the 30 s that `waitUntil` gives. */
const RECORD_WAITS_MS = [50, 200, 750, 2000, 4000, 8000, 10_000];

/** Few, since the ledger that failed may be overloaded. */
const WITHDRAW_WAITS_MS = [500, 3000];

/** How long a caller's reply waits for its record. */
const RECORD_PATIENCE_MS = 2000;

/** The part of a lease that is never used for sending, which leaves time for the record. */
const RESERVE_MS = 1000;

async function recordUntilStored(
  { env }: Exchange,
  report: Report,
  waits: readonly number[],
): Promise<Recorded | undefined> {
  for (let tries = 0; ; tries++) {
    try {
      return await ledgers.ask(env, report.account, ledgers.of(report.key), (ledger) =>
        ledger.record(report),
      );
    } catch (error) {
      const wait = waits[tries];
      if (wait === undefined) return void logError(error, { account: report.account, id: report.id });
      await sleep(wait);
    }
  }
}

/** Gives `undefined` if the ledger stays out of reach. The tries then go on behind the caller's reply. */
export function recordCall(
  exchange: Exchange,
  { account, key, attemptId }: Claim,
  ending: Ending,
): Promise<Recorded | undefined> {
  const recording = recordUntilStored(exchange, { ...ending, account, key, attemptId }, RECORD_WAITS_MS);
  exchange.context.waitUntil(recording);
  return within(RECORD_PATIENCE_MS, recording);
}

/** A claim that failed may still have been stored. Saying that nothing was sent keeps it from becoming unknown. */
function withdraw(exchange: Exchange, { account, key, attemptId, terms }: Claim, askedAt: number): void {
  const attempt = attemptSince(askedAt, { error: "nothing was sent: state_unavailable" });
  const report = { account, key, attemptId, attempt, spent: terms.spent, owned: [] };
  exchange.context.waitUntil(
    recordUntilStored(exchange, { ...report, verdict: "not_executed" }, WITHDRAW_WAITS_MS),
  );
}

/**
 * Gives a lease and the deadline for sending under it, or the answer to a repeat. Gives `undefined` if the object
 * still runs a release that has no leases.
 */
export async function claimCall(
  exchange: Exchange,
  claim: Claim,
): Promise<(Claimed & { readonly deadline: number }) | undefined> {
  let askedAt = Date.now();
  try {
    const claimed = await ledgers.ask(exchange.env, claim.account, ledgers.of(claim.key), (ledger) => {
      askedAt = Date.now();
      return ledger.claim(claim).catch((error: Error) => {
        if (!error.message.includes('does not implement the method "claim"')) throw error;
        return undefined;
      });
    });
    if (!claimed) return undefined;
    // The lease cannot have begun sooner than this, whatever the object's clock says.
    const leasedAt = askedAt + (claimed.lease?.waitedMs ?? 0);
    const startBy = Math.min(Date.now(), leasedAt + LEASE_MARGIN_MS - RESERVE_MS);
    return { ...claimed, deadline: startBy + claim.timeoutMs };
  } catch (error) {
    withdraw(exchange, claim, askedAt);
    throw error;
  }
}
