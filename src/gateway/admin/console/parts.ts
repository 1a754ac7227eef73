/** What the pages are made of. `html` escapes every value that is not itself made by `html`. */
import { html } from "hono/html";
import type { Html } from "./page.ts";

export type Cell = Html | string | number | false | null | undefined;

export type Columns<Row> = Record<string, (row: Row) => Cell>;

/** `done` has none, since a call that the provider declined is done too. */
const TONES: Record<string, string> = {
  delivered: "good",
  executed: "good",
  "being checked": "warn",
  "needs you": "bad",
  failed: "bad",
};

const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

export function toneOf(state: string): string {
  return TONES[state] ?? "quiet";
}

export function words(name: string): string {
  return name.replaceAll("_", " ");
}

export function badge(state: string): Html {
  return html`<span class="badge ${toneOf(state)}">${words(state)}</span>`;
}

export function link(href: string, text: Cell): Html {
  return html`<a href="${href}">${text}</a>`;
}

export function code(text: string | null | undefined): Cell {
  return text && html`<code>${text}</code>`;
}

export function digits(count: number): string {
  return count.toLocaleString("en");
}

export function counted(count: number, noun: string): string {
  return `${digits(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function time(iso: string): Html {
  return html`<time datetime="${iso}">${iso.slice(0, 19).replace("T", " ")} UTC</time>`;
}

/** In the largest unit of which there are two. */
function duration(seconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** How long ago or how far off, with the exact time on hover. */
export function relative(moment: string | number): Html {
  const date = new Date(moment);
  const seconds = (date.getTime() - Date.now()) / 1000;
  const span = duration(Math.abs(seconds));
  const iso = date.toISOString();
  return html`<time datetime="${iso}" title="${iso}">${seconds > 0 ? `in ${span}` : `${span} ago`}</time>`;
}

export function warning(text: Cell): Html {
  return html`<p class="note bad" role="alert">${text}</p>`;
}

export function table<Row>(columns: Columns<Row>, rows: readonly Row[], empty = ""): Cell {
  if (rows.length === 0) return empty && html`<p class="card quiet">${empty}</p>`;
  const entries = Object.entries(columns);
  const cells = (row: Row) =>
    entries.map(([name, cell]) => html`<td data-label="${name}">${cell(row) || "–"}`);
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
