/** The page of an order: whatever the search box's text names, in every account. */
import { html } from "hono/html";
import type { Exchange } from "../../http/exchange.ts";
import { problemOf } from "../../http/problem.ts";
import { serialOf } from "../../store/serial.ts";
import { readAccounts } from "../accounts.ts";
import { findOrder, referencesOf } from "../order.ts";
import type { Records } from "../records.ts";
import { owned } from "./columns.ts";
import type { Page } from "./page.ts";
import { accountsOnPage } from "./paging.ts";
import { code, counted, warning } from "./parts.ts";
import { recordPath } from "./paths.ts";
import { callSteps, eventStep, timeline } from "./timeline.ts";

/** The path of the record that has this id, if one does. */
async function pathOfId(exchange: Exchange, accounts: string[], id: string): Promise<string | undefined> {
  if (serialOf(id) === undefined) return undefined;
  const kind = id.startsWith("call") ? "calls" : "events";
  const has = (records: Records) =>
    (kind === "calls" ? records.call(id) : records.event(id)).then(Boolean, (error: unknown) => {
      if (problemOf(error).code === "not_found") return false;
      throw error;
    });
  const holder = (await readAccounts(exchange, accounts, has)).find(({ found }) => found);
  return holder && recordPath(holder.account, kind, id);
}

/** Pasted text often has a space at an end. A reference can have one too, so it is first tried as it is. */
async function findPasted(records: Records, text: string) {
  const order = await findOrder(records, text);
  const isEmpty = order.calls.length + order.events.length === 0;
  return isEmpty && text.trim() !== text ? findOrder(records, text.trim()) : order;
}

/** Gives a page, or the path to go to. */
export async function searchPage(exchange: Exchange, text: string): Promise<Page | string> {
  const { accounts, pager } = accountsOnPage(exchange);
  const path = await pathOfId(exchange, accounts, text.trim());
  if (path) return path;

  const read = await readAccounts(exchange, accounts, (records) => findPasted(records, text));
  const calls = read.flatMap(({ account, found }) => owned(account, found?.calls ?? []));
  const events = read.flatMap(({ account, found }) => owned(account, found?.events ?? []));
  const steps = [...calls.flatMap(callSteps), ...events.map(eventStep)];
  const [reference, another] = referencesOf({ calls, events });
  const isOrder = reference !== undefined && another === undefined;
  const notes = read.map(({ account, found }) => {
    if (!found) return warning(`${account} could not be searched. Reload to try again.`);
    return found.isCut && html`<p class="note warn">Only the newest records of ${account} are shown.</p>`;
  });
  const results =
    steps.length > 0
      ? html`<p class="quiet">${counted(calls.length, "call")} and ${counted(events.length, "event")}, oldest first.</p>${timeline(steps)}`
      : read.every(({ found }) => found) &&
        html`<p class="card quiet">Nothing was found. A search matches a whole reference, provider's id, idempotency key, subject or record id, and case counts. Only calls with an idempotency key have a record.</p>`;
  const body = html`<h1>${isOrder ? "Order" : "Search for"} ${code(isOrder ? reference : text)}</h1>${pager}${notes}${results}`;
  return { title: isOrder ? reference : "Search", body, search: text };
}
