/** What the pages are made of. `html` escapes every value that is not itself made by `html`. */
import { html } from "hono/html";
import type { CallView } from "../../calls/ledger/messages.ts";
import type { Attempt } from "../../store/attempts.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import type { Html } from "./page.ts";
import { type Kind, listPath, recordPath } from "./paths.ts";

type Cell = Html | string | number | null | undefined;

export type Columns<Row> = Record<string, (row: Row) => Cell>;

/** A record, with the account that holds it. */
export type Owned<View> = View & { readonly account: string };

/** `done` has none, since a call that the provider declined is done too. */
const TONES: Record<string, string> = {
  delivered: "good",
  executed: "good",
  unknown: "warn",
  failed: "bad",
};

export function badge(state: string): Html {
  return html`<span class="badge ${TONES[state] ?? "quiet"}">${state.replace("_", " ")}</span>`;
}

export function code(text: string | null): Html | null {
  return text === null ? null : html`<code>${text}</code>`;
}

export function time(iso: string): Html {
  return html`<time datetime="${iso}">${iso.slice(0, 19).replace("T", " ")} UTC</time>`;
}

export function result(attempt: Attempt | undefined): Cell {
  return attempt?.error ?? (attempt?.status && `HTTP ${attempt.status}`);
}

export function table<Row>(columns: Columns<Row>, rows: readonly Row[], empty: string): Html {
  if (rows.length === 0) return html`<p class="card quiet">${empty}</p>`;
  const entries = Object.entries(columns);
  const cells = (row: Row) =>
    entries.map(([name, cell]) => html`<td data-label="${name}">${cell(row) ?? "–"}`);
  return html`<table><thead><tr>${entries.map(([name]) => html`<th scope="col">${name}`)}
<tbody>${rows.map((row) => html`<tr>${cells(row)}`)}</table>`;
}

/** Leaves out what has no value. */
export function facts(all: Record<string, Cell>): Html {
  const known = Object.entries(all).filter(([, value]) => value);
  return html`<dl class="card">${known.map(([name, value]) => html`<dt>${name}<dd>${value}`)}</dl>`;
}

export function tabs(label: string, names: readonly string[], current: string, to: (name: string) => string) {
  const links = names.map(
    (name) => html`<a href="${to(name)}"${name === current && html` aria-current="true"`}>${name}</a>`,
  );
  return html`<nav aria-label="${label}">${links}</nav>`;
}

export function accountTabs(accounts: readonly string[], current: string, kind: Kind): Html {
  return tabs("Accounts", accounts, current, (account) => listPath(account, kind));
}

export function owned<View>(account: string, views: readonly View[]): Owned<View>[] {
  return views.map((view) => ({ ...view, account }));
}

export const CALL_COLUMNS: Columns<Owned<CallView>> = {
  Reference: ({ account, id, reference }) =>
    html`<a href="${recordPath(account, "calls", id)}">${code(reference ?? id)}</a>`,
  Call: ({ method, path }) => code(`${method} ${path}`),
  State: ({ state, resolution }) => badge(resolution?.outcome ?? state),
  "Last result": ({ attempts }) => result(attempts.at(-1)),
  Sent: ({ createdAt }) => time(createdAt),
};

export const EVENT_COLUMNS: Columns<Owned<EventView>> = {
  Type: ({ account, id, type }) => html`<a href="${recordPath(account, "events", id)}">${code(type)}</a>`,
  Attempts: ({ attempts, stage }) => `${attempts.length}${stage === "lookup" ? " (look-up)" : ""}`,
  State: ({ state }) => badge(state),
  "Last result": ({ attempts }) => result(attempts.at(-1)),
  Accepted: ({ createdAt }) => time(createdAt),
};
