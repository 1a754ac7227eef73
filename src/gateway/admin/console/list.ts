import { html } from "hono/html";
import type { Config } from "../../config/load.ts";
import { CALL_STATES, EVENT_STATES, type Filter, type Listing } from "../records.ts";
import type { Page } from "./page.ts";
import { accountTabs, type Columns, type Owned, owned, table, tabs } from "./parts.ts";
import { type Kind, listPath } from "./paths.ts";

const STATES = { calls: CALL_STATES, events: EVENT_STATES };

interface Place {
  readonly config: Config;
  readonly account: string;
  readonly kind: Kind;
  readonly filter: Filter;
}

/** One page of one account's calls or events. */
export function listPage<View>(
  { config, account, kind, filter: { state, cursor, limit } }: Place,
  columns: Columns<Owned<View>>,
  { items, next }: Listing<View>,
): Page {
  const title = `${kind === "calls" ? "Calls" : "Events"} of ${account}`;
  const inState = (name: string) => listPath(account, kind, { state: name === "all" ? "" : name, limit });
  const from = (cursor?: string) => listPath(account, kind, { state, limit, cursor });
  const body = html`<h1>${title}</h1>${accountTabs([...config.accounts.keys()], account, kind)}
<div class="bar">${tabs("Kind", Object.keys(STATES), kind, (name) => listPath(account, name as Kind))}
${tabs("State", ["all", ...STATES[kind]], state || "all", inState)}</div>
${table(columns, owned(account, items), `No ${state ? `${state} ` : ""}${kind}.`)}
<p class="bar"><span>${cursor && html`<a href="${from()}">Newest</a>`}</span>${next && html`<a rel="next" href="${from(next)}">Older</a>`}</p>`;
  return { title, body };
}
