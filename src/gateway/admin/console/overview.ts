import { html } from "hono/html";
import { exceededBudgets } from "../../access/budgets.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { Exceeded } from "../../store/nonces/budgets/spend.ts";
import { readAccounts, unlessUnread } from "../accounts.ts";
import { type Stats, sum } from "../stats.ts";
import { BEING_CHECKED, FAILED, type List, NEED_PERSON, section } from "./attention.ts";
import { chart } from "./chart.ts";
import type { Owned } from "./columns.ts";
import type { Page } from "./page.ts";
import { accountsOnPage } from "./paging.ts";
import { type Cell, type Columns, code, counted, digits, link, relative, table, warning } from "./parts.ts";
import { listPath } from "./paths.ts";
import type { Session } from "./session.ts";

type Count = Pick<List<unknown>, "count" | "path">;

const PENDING: Count = {
  count: ({ events }) => events.pending,
  path: (account) => listPath(account, "events", { state: "pending" }),
};

const TILES: [name: string, Count, tone: string][] = [
  ["Calls that need you", NEED_PERSON, "bad"],
  ["Calls being checked", BEING_CHECKED, "warn"],
  ["Events failed", FAILED, "bad"],
  ["Events pending", PENDING, ""],
];

function countCell({ count, path }: Count, tone: string) {
  return (stats: Owned<Stats>) =>
    count(stats) > 0
      ? html`<a class="badge ${tone}" href="${path(stats.account)}">${digits(count(stats))}</a>`
      : html`<span class="quiet">0</span>`;
}

const ACCOUNT_COLUMNS: Columns<Owned<Stats>> = {
  Account: ({ account }) => html`<b>${account}</b>`,
  "Calls that need you": countCell(NEED_PERSON, "bad"),
  "Being checked": countCell(BEING_CHECKED, "warn"),
  "Oldest unknown": ({ calls }) => calls.oldestAt && relative(calls.oldestAt),
  "Events failed": countCell(FAILED, "bad"),
  Pending: countCell(PENDING, ""),
  "Oldest pending": ({ events }) => events.oldestAt && relative(events.oldestAt),
  Browse: ({ account }) =>
    html`<span>${link(listPath(account, "calls"), "Calls")} · ${link(listPath(account, "events"), "Events")}</span>`,
};

const BUDGET_COLUMNS: Columns<Exceeded> = {
  Account: ({ account }) => account,
  Budget: ({ budget }) => code(budget),
  Limit: ({ max, seconds, per }) => `${max} in ${digits(seconds)} s for each ${per}`,
  Holder: ({ holder }) => code(holder),
  "First refused": ({ exceededAt }) => relative(exceededAt),
};

function titled(title: string, content: Cell): Cell {
  return content && html`<section><h2>${title}</h2>${content}</section>`;
}

export async function overviewPage(visit: { exchange: Exchange; session: Session }): Promise<Page> {
  const { exchange } = visit;
  const { accounts, pager } = accountsOnPage(exchange);
  const [read, budgets] = await Promise.all([
    readAccounts(exchange, accounts, (records) => records.stats()),
    unlessUnread(exceededBudgets(exchange.env, exchange.config)),
  ]);
  const all = read.flatMap(({ account, found }) => (found ? { ...found, account } : []));
  const unread = read.flatMap(({ account, found }) => (found ? [] : account));
  const [calls, events, checked] = await Promise.all([
    section(visit, all, NEED_PERSON),
    section(visit, all, FAILED),
    section(visit, all, BEING_CHECKED),
  ]);

  // "Nothing" is said only where it is known.
  const waiting = sum([...all.map(NEED_PERSON.count), ...all.map(FAILED.count)]);
  const calm = unread.length > 0 || pager ? "Overview" : "Nothing needs you";
  const title = waiting > 0 ? `${counted(waiting, "thing")} need${waiting === 1 ? "s" : ""} you` : calm;
  const tiles = TILES.map(([name, { count }, tone]) => {
    const total = sum(all.map(count));
    return html`<p class="card"><b class="${total > 0 ? tone : "quiet"}">${digits(total)}${unread.length > 0 && "+"}</b>${name}</p>`;
  });
  const redelivered = Number(exchange.url.searchParams.get("redelivered") ?? Number.NaN);
  const callHours = all.flatMap(({ calls }) => calls.hours);
  const eventHours = all.flatMap(({ events }) => events.hours);
  const body = html`<h1>${title}</h1>${pager}
${redelivered >= 0 && html`<p class="note good" role="status">${counted(redelivered, "failed event")} queued for delivery.</p>`}
${unread.length > 0 && warning(`Could not be read, and missing below: ${unread.join(", ")}. Reload to try again.`)}
<div class="tiles">${tiles}</div>
<div class="pair">${chart("Calls", { succeeded: "good", refused: "quiet", unknown: "warn" }, callHours)}
${chart("Events", { delivered: "good", pending: "quiet", failed: "bad" }, eventHours)}</div>
<div class="accounts">${table(ACCOUNT_COLUMNS, all)}</div>
${titled("Needs you: unknown calls", calls)}${titled("Needs you: failed events", events)}${titled("Being checked", checked)}
${budgets ? titled("Budgets being exceeded", table(BUDGET_COLUMNS, budgets)) : warning("The budgets could not be read.")}`;
  return { title, body };
}
