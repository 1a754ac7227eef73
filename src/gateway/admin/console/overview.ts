import { html } from "hono/html";
import type { Exchange } from "../../http/exchange.ts";
import { Problem, problemOf } from "../../http/problem.ts";
import { within } from "../../http/timeout.ts";
import { log } from "../../log.ts";
import { type Listing, Records } from "../records.ts";
import type { Html, Page } from "./page.ts";
import { accountTabs, CALL_COLUMNS, type Columns, EVENT_COLUMNS, type Owned, owned, table } from "./parts.ts";
import { CONSOLE_PATH, type Kind, listPath } from "./paths.ts";

/** An account costs 20 requests to objects. So a page makes at most 420, or 840 if each needs its second try. */
const ACCOUNTS_PER_PAGE = 20;
const ROWS_PER_ACCOUNT = "10";
const PATIENCE_MS = 10_000;

interface Gathered<View> {
  readonly rows: Owned<View>[];
  /** Says which accounts have more rows than these, and which could not be read. */
  readonly notes: Html[];
  readonly complete: boolean;
}

/** Lists several accounts at once. One that fails or stalls is named, and costs the others nothing. */
async function gather<View extends { id: string }>(
  exchange: Exchange,
  accounts: readonly string[],
  [kind, state]: [Kind, string?],
  list: (records: Records, filter: { state?: string; limit: string }) => Promise<Listing<View>>,
): Promise<Gathered<View>> {
  const read = async (account: string) => {
    const listing = list(new Records(exchange, account), { state, limit: ROWS_PER_ACCOUNT });
    const found = await within(PATIENCE_MS, listing).catch((error: unknown) => {
      const { code: outcome, reason } = problemOf(error);
      log({ kind: "warning", requestId: exchange.line.requestId, account, outcome, reason });
    });
    return { account, found, href: listPath(account, kind, { state }) };
  };
  const results = await Promise.all(accounts.map(read));
  const rows = results.flatMap(({ account, found }) => owned(account, found?.items ?? []));
  const notes = results.flatMap(({ account, found, href }) => {
    if (found)
      return found.next ? [html`<p><a href="${href}">All ${state} ${kind} of ${account}</a></p>`] : [];
    return html`<p class="note bad" role="alert">The ${kind} of ${account} could not be read. <a href="${href}">Try again</a></p>`;
  });
  return {
    rows: rows.sort((a, b) => (a.id < b.id ? 1 : -1)),
    notes,
    complete: results.every((r) => r.found),
  };
}

/** "None" is said only where it is known. */
function section<View>(found: Gathered<View>, columns: Columns<Owned<View>>, none: string): Html {
  return html`${(found.complete || found.rows.length > 0) && table(columns, found.rows, none)}${found.notes}`;
}

function pager(page: number, total: number): Html {
  const pages = Math.ceil(total / ACCOUNTS_PER_PAGE);
  const first = (page - 1) * ACCOUNTS_PER_PAGE + 1;
  const last = Math.min(page * ACCOUNTS_PER_PAGE, total);
  return html`<p class="note warn">This page covers only accounts ${first} to ${last} of ${total}.
<a href="${CONSOLE_PATH}?page=${(page % pages) + 1}">Check the ${page < pages ? "next" : "first"} accounts</a></p>`;
}

export async function overviewPage(exchange: Exchange, pageText: string | undefined): Promise<Page> {
  const all = [...exchange.config.accounts.keys()];
  const page = Number(pageText || 1);
  const accounts = all.filter((_, i) => Math.floor(i / ACCOUNTS_PER_PAGE) + 1 === page);
  const [first] = accounts;
  if (!first) throw new Problem("not_found", "There are no accounts on this page.");

  const [unknown, failed, calls, events] = await Promise.all([
    gather(exchange, accounts, ["calls", "unknown"], (records, filter) => records.calls(filter)),
    gather(exchange, accounts, ["events", "failed"], (records, filter) => records.events(filter)),
    gather(exchange, [first], ["calls"], (records, filter) => records.calls(filter)),
    gather(exchange, [first], ["events"], (records, filter) => records.events(filter)),
  ]);
  const Account = ({ account }: Owned<object>) => account;
  const body = html`<h1>Needs attention</h1>${all.length > ACCOUNTS_PER_PAGE && pager(page, all.length)}
<h2>Unknown calls</h2><p class="quiet">The provider may have executed these. Find each one there, then resolve it.</p>
${section(unknown, { Account, ...CALL_COLUMNS }, "No unknown calls.")}
<h2>Failed events</h2><p class="quiet">These ran out of attempts. Mend the cause, then redeliver them.</p>
${section(failed, { Account, ...EVENT_COLUMNS }, "No failed events.")}
<h2 class="part">Recent activity</h2>${accountTabs(all, first, "calls")}
<h3><a href="${listPath(first, "calls")}">Calls of ${first}</a></h3>${section(calls, CALL_COLUMNS, "No calls.")}
<h3><a href="${listPath(first, "events")}">Events of ${first}</a></h3>${section(events, EVENT_COLUMNS, "No events.")}`;
  return { title: "Overview", body };
}
