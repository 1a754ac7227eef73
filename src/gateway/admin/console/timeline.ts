/** What happened to calls and events, as steps in time order. */
import { html } from "hono/html";
import type { CallView, Resolution } from "../../calls/ledger/messages.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import { gist, type Owned, result, searchLink, standing } from "./columns.ts";
import type { Html } from "./page.ts";
import { badge, type Cell, code, counted, link, time, toneOf, words } from "./parts.ts";
import { recordPath } from "./paths.ts";

interface Step {
  readonly at: string;
  /** Colours its mark. */
  readonly state: string;
  readonly what: Cell;
  readonly details: Cell[];
}

const WAYS: Record<string, string> = {
  lookup: "a look-up",
  event: "an event",
  resend: "a resend",
  reversal: "a reversal",
  late_reply: "a late reply",
};

export function way(by: string): string {
  return WAYS[by] ?? words(by);
}

export function resolved({ outcome, by, caller, subject }: Resolution): Html {
  const how = html`as <b>${words(outcome)}</b> by`;
  return by
    ? html`Settled ${how} ${way(by)}`
    : html`Resolved ${how} ${caller}${subject && html` (${code(subject)})`}`;
}

export function callSteps(call: Owned<CallView>): Step[] {
  const { account, id, attempts, resolution, nextCheckAt } = call;
  const name = code(`${call.method} ${call.path}`);
  const steps: Step[] = [
    {
      at: call.createdAt,
      state: standing(call),
      what: html`Call ${link(recordPath(account, "calls", id), name)} ${badge(standing(call))}`,
      details: [account, searchLink(account, call.reference), `from ${call.caller}`, result(attempts[0])],
    },
    ...attempts
      .slice(1)
      .map((each) => ({ at: each.at, state: "", what: "Sent again", details: [name, result(each)] })),
    ...call.checks.map(({ at, by, result }) => ({
      at,
      state: "",
      what: `Checked by ${way(by)}`,
      details: [name, words(result)],
    })),
  ];
  if (resolution) {
    const { at, outcome, note } = resolution;
    steps.push({
      at,
      state: outcome,
      what: resolved(resolution),
      details: [name, code(call.providerId), note],
    });
  }
  if (nextCheckAt)
    steps.push({ at: nextCheckAt, state: "being checked", what: "Next check", details: [name] });
  return steps;
}

export function eventStep({
  account,
  id,
  type,
  state,
  createdAt,
  summary,
  attempts,
}: Owned<EventView>): Step {
  const trouble = state !== "delivered" && result(attempts.at(-1));
  return {
    at: createdAt,
    state,
    what: html`Event ${link(recordPath(account, "events", id), code(type))} ${badge(state)}`,
    details: [
      account,
      gist(summary),
      code(summary?.id),
      attempts.length > 1 && counted(attempts.length, "attempt"),
      trouble,
    ],
  };
}

export function timeline(steps: readonly Step[]): Html {
  const items = [...steps]
    .sort((a, b) => Date.parse(a.at) - Date.parse(b.at))
    .map(({ at, state, what, details }) => {
      const spans = details.filter(Boolean).map((each) => html`<span>${each}</span>`);
      return html`<li><i class="${toneOf(state)}"></i>${time(at)}<div>${what}<p class="quiet">${spans}</p></div>`;
    });
  return html`<ol class="card">${items}</ol>`;
}
