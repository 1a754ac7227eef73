/** Reads many accounts for one page or scrape, so that one which is down costs the others nothing. */
import type { Exchange } from "../http/exchange.ts";
import { logError, Problem } from "../http/problem.ts";
import { within } from "../http/timeout.ts";

import { Records } from "./records.ts";

/** Less than the 10 s that Prometheus waits for a scrape. */
const PATIENCE_MS = 8000;

/** What `reading` gives. If it fails or stalls, that is logged, and this gives `undefined`. */
export async function unlessUnread<Found>(reading: Promise<Found>, account?: string) {
  try {
    const found = await within(PATIENCE_MS, reading);
    if (found === undefined) throw new Problem("state_unavailable", "An object did not answer in time.");
    return found;
  } catch (error) {
    logError(error, { account });
    return undefined;
  }
}

/** `found` is `undefined` for one that could not be read. */
export function readAccounts<Found>(
  exchange: Exchange,
  accounts: readonly string[],
  read: (records: Records) => Promise<Found>,
) {
  return Promise.all(
    accounts.map(async (account) => ({
      account,
      found: await unlessUnread(read(new Records(exchange, account)), account),
    })),
  );
}
