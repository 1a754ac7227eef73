/** How a call or an event reads in one line. */
import { html } from "hono/html";
import type { Summary } from "../../../providers/kit/summary.ts";
import type { CallView } from "../../calls/ledger/messages.ts";
import type { Attempt } from "../../store/attempts.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import { type Html, postForm } from "./page.ts";
import { badge, type Cell, type Columns, code, link, relative, time } from "./parts.ts";
import { listPath, recordPath, SEARCH_PATH, withQuery } from "./paths.ts";
import type { Session } from "./session.ts";

/** A record, with the account that holds it. */
export type Owned<View> = View & { readonly account: string };

export function owned<View>(account: string, views: readonly View[]): Owned<View>[] {
  return views.map((view) => ({ ...view, account }));
}

export function standing({ state, resolution, nextCheckAt }: CallView): string {
  if (state === "unknown") return nextCheckAt ? "being checked" : "needs you";
  return resolution?.outcome ?? state;
}

export function result(attempt: Attempt | undefined): Cell {
  return attempt?.error ?? (attempt?.status && `HTTP ${attempt.status}`);
}

/** Such as "payment succeeded, 510.50 EUR". */
export function gist(summary: Summary | null | undefined): Cell {
  if (!summary) return undefined;
  const { object, status = "", amount, currency = "" } = summary;
  return `${object} ${status}`.trim() + (amount ? `, ${amount} ${currency}` : "");
}

/** Leads to the page of the order, or the user, that `text` names. */
export function searchLink(account: string, text: string | null | undefined): Cell {
  return text && link(withQuery(SEARCH_PATH, { q: text, account }), code(text));
}

export function redeliverAll(session: Session, account: string, label = "Redeliver all"): Html {
  return postForm(session, `${listPath(account, "events")}/redeliver`, html`<button>${label}</button>`);
}

export const CALL_COLUMNS = {
  Reference: ({ account, id, reference }) => link(recordPath(account, "calls", id), code(reference || id)),
  Call: ({ method, path }) => code(`${method} ${path}`),
  State: (call) => badge(standing(call)),
  "Last result": ({ attempts }) => result(attempts.at(-1)),
  Sent: ({ createdAt }) => time(createdAt),
} satisfies Columns<Owned<CallView>>;

export const EVENT_COLUMNS = {
  Type: ({ account, id, type }) => link(recordPath(account, "events", id), code(type)),
  Reference: ({ account, summary }) => searchLink(account, summary?.reference ?? summary?.id),
  State: ({ state, stage }) => html`<span>${badge(state)}${stage === "lookup" && " look-up"}</span>`,
  "Last result": ({ attempts }) => result(attempts.at(-1)),
  Accepted: ({ createdAt }) => time(createdAt),
} satisfies Columns<Owned<EventView>>;

export function age({ createdAt }: { createdAt: string }): Html {
  return relative(createdAt);
}
