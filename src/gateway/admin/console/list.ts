import { html } from "hono/html";
import type { Exchange } from "../../http/exchange.ts";
import { KINDS, type Kind } from "../filter.ts";
import type { Listing } from "../records.ts";
import { type Owned, owned, redeliverAll } from "./columns.ts";
import type { Page } from "./page.ts";
import { type Columns, code, link, table, tabs } from "./parts.ts";
import { listPath } from "./paths.ts";
import type { Session } from "./session.ts";

/** A query's `unknown`, and the `needPerson` that it stands for. */
export const UNKNOWN_CALLS = new Map([
  ["needs you", true],
  ["being checked", false],
]);

export function unknownCallsPath(account: string, unknown: "needs you" | "being checked"): string {
  return listPath(account, "calls", { state: "unknown", unknown });
}

/** One page of one account's calls or events. */
export function listPage<View>(
  { exchange: { config, url }, session }: { exchange: Exchange; session: Session },
  account: string,
  kind: Kind,
  columns: Columns<Owned<View>>,
  { items, next }: Listing<View>,
): Page {
  const { cursor, ...query } = Object.fromEntries(url.searchParams);
  const { state, unknown = "" } = query;
  const { states, fields } = KINDS[kind];
  const to = (changes: Record<string, string>) => listPath(account, kind, { ...query, ...changes });
  const toState = (name: string) =>
    UNKNOWN_CALLS.has(name)
      ? to({ state: "unknown", unknown: name })
      : to({ state: name === "all" ? "" : name, unknown: "" });
  const choices = ["all", ...states, ...(kind === "calls" ? UNKNOWN_CALLS.keys() : [])];
  const filters = fields.flatMap((name) =>
    query[name] ? html`<p>With ${name} ${code(query[name])}</p>` : [],
  );
  const canRedeliver = state === "failed" && items.length > 0 && filters.length === 0;

  const title = `${kind === "calls" ? "Calls" : "Events"} of ${account}`;
  const body = html`<div class="bar"><h1>${title}</h1>${canRedeliver && redeliverAll(session, account)}</div>
${tabs("Accounts", [...config.accounts.keys()], account, (name) => listPath(name, kind))}
<div class="bar">${tabs("Kind", Object.keys(KINDS), kind, (name) => listPath(account, name as Kind))}
${tabs("State", choices, unknown || state || "all", toState)}</div>${filters}
${table(columns, owned(account, items), `No ${state || filters.length > 0 ? "such " : ""}${kind}.`)}
<p class="bar"><span>${cursor && link(to({}), "Newest")}</span>${next && html`<a rel="next" href="${to({ cursor: next })}">Older</a>`}</p>`;
  return { title, body };
}
