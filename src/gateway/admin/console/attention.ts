/** The overview's lists: what needs a person, and what the gateway is still checking. */
import { html } from "hono/html";
import type { CallView } from "../../calls/ledger/messages.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import { readAccounts } from "../accounts.ts";
import { type Listing, newestFirst, type Records } from "../records.ts";
import type { Stats } from "../stats.ts";
import { age, CALL_COLUMNS, EVENT_COLUMNS, type Owned, owned, redeliverAll } from "./columns.ts";
import { unknownCallsPath } from "./list.ts";
import { type Cell, type Columns, digits, link, relative, table, warning, words } from "./parts.ts";
import { listPath } from "./paths.ts";
import type { Session } from "./session.ts";

/** Further accounts get only a link, so that a bad night does not use up the page's subrequests. */
const ACCOUNTS_PER_LIST = 10;
const ROWS_PER_ACCOUNT = "5";

export interface List<View> {
  readonly advice: string;
  readonly columns: Columns<Owned<View>>;
  count(stats: Stats): number;
  path(account: string): string;
  read(records: Records): Promise<Listing<View>>;
  action?(session: Session, account: string, count: number): Cell;
}

const newest = (state: string) => new URLSearchParams({ state, limit: ROWS_PER_ACCOUNT });
const { Reference, Call } = CALL_COLUMNS;

export const NEED_PERSON: List<CallView> = {
  advice:
    "The gateway cannot find out whether these were executed. Find each at the provider, then resolve it.",
  columns: { Reference, Call, "Last result": CALL_COLUMNS["Last result"], Sent: age },
  count: ({ calls }) => calls.needPerson,
  path: (account) => unknownCallsPath(account, "needs you"),
  read: (records) => records.calls(newest("unknown"), true),
};

export const BEING_CHECKED: List<CallView> = {
  advice: "The gateway is finding out what became of these calls. There is nothing to do yet.",
  columns: {
    Reference,
    Call,
    "Last check": ({ checks }) => words(checks.at(-1)?.result ?? ""),
    "Next check": ({ nextCheckAt }) => nextCheckAt && relative(nextCheckAt),
    Sent: age,
  },
  count: ({ calls }) => calls.unknown - calls.needPerson,
  path: (account) => unknownCallsPath(account, "being checked"),
  read: (records) => records.calls(newest("unknown"), false),
};

export const FAILED: List<EventView> = {
  advice: "These ran out of attempts. Mend the cause, then redeliver them.",
  columns: {
    Type: EVENT_COLUMNS.Type,
    Reference: EVENT_COLUMNS.Reference,
    "Last result": EVENT_COLUMNS["Last result"],
    Accepted: age,
  },
  count: ({ events }) => events.failed,
  path: (account) => listPath(account, "events", { state: "failed" }),
  read: (records) => records.events(newest("failed")),
  action: (session, account, count) =>
    redeliverAll(session, account, `Redeliver all of ${account} (${digits(count)})`),
};

/** Reads only the accounts whose stats say that they have such records, and is left out if none has. */
export async function section<View extends { id: string }>(
  { exchange, session }: { exchange: Exchange; session: Session },
  all: readonly Owned<Stats>[],
  { advice, columns, count, path, read, action }: List<View>,
): Promise<Cell> {
  const having = all.filter(count);
  if (having.length === 0) return undefined;
  const names = having.slice(0, ACCOUNTS_PER_LIST).map(({ account }) => account);
  const lists = await readAccounts(exchange, names, read);
  const rows = lists.flatMap(({ account, found }) => owned(account, found?.items ?? [])).sort(newestFirst);
  const unread = lists.map(
    ({ account, found }) => !found && warning(`Those of ${account} could not be read.`),
  );
  const more = having.map((stats, i) => {
    const { account } = stats;
    const isCut = lists[i]?.found?.next !== null;
    return html`${action?.(session, account, count(stats))}${isCut && link(path(account), `See all ${digits(count(stats))} of ${account}`)}`;
  });
  return html`<p class="quiet">${advice}</p>
${table({ Account: ({ account }) => account, ...columns }, rows)}${unread}<div class="row">${more}</div>`;
}
