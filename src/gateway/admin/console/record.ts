/** The page of one call or event, with what an operator can do to it. */
import { html } from "hono/html";
import type { CallView, Resolution } from "../../calls/ledger/messages.ts";
import type { Attempt } from "../../store/attempts.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import { type Html, type Page, postForm } from "./page.ts";
import { badge, type Columns, code, facts, result, table, time } from "./parts.ts";
import { type Kind, listPath, recordPath } from "./paths.ts";
import type { Session } from "./session.ts";

const ATTEMPT_COLUMNS: Columns<Attempt> = {
  Started: ({ at }) => time(at),
  Result: result,
  Took: ({ ms }) => (ms === undefined ? ms : `${ms} ms`),
};

const CHOICES = [
  {
    outcome: "executed",
    effect: "The key stays used. A repeat gets already_executed, and nothing is sent again.",
    risk: "If you are wrong, the payment is never made.",
    pledge: "I found this call at the provider.",
    style: "",
  },
  {
    outcome: "not_executed",
    effect: "The key is freed. The next repeat is sent to the provider as a new call.",
    risk: "If you are wrong, the money can move twice.",
    pledge: "The provider has no such call, not even a pending one.",
    style: "danger",
  },
] as const;

function frame(account: string, kind: Kind, heading: Html, rest: Html, attempts: readonly Attempt[]): Html {
  return html`<p><a href="${listPath(account, kind)}">← All ${kind} of ${account}</a></p><h1>${heading}</h1>${rest}
<h2>Attempts</h2>${table(ATTEMPT_COLUMNS, attempts, "No attempt has ended yet.")}`;
}

/** Each choice is a form of its own, whose outcome is its tick box: a stray click or Enter decides nothing. */
function choices(session: Session, action: string): Html {
  const forms = CHOICES.map(({ outcome, effect, risk, pledge, style }) => {
    const words = outcome.replace("_", " ");
    const fields = html`<h3>It was ${words}</h3><p>${effect} <b>${risk}</b></p>
<label><input type="checkbox" name="outcome" value="${outcome}" autocomplete="off" required>${pledge}</label>
<button class="${style}">Resolve as ${words}</button>`;
    return postForm(session, action, fields, "card");
  });
  return html`<h2>Resolve</h2><p class="quiet">Look this call up at the provider first. Neither choice can be undone.</p>
<div class="choices">${forms}</div>`;
}

function resolved({ outcome, caller, subject, at }: Resolution): Html {
  return html`<p class="note" role="status">Resolved as <b>${outcome.replace("_", " ")}</b> by ${caller}${subject && html` (${code(subject)})`} at ${time(at)}.</p>`;
}

export function callPage(session: Session, account: string, call: CallView): Page {
  const { id, state, resolution } = call;
  const rest = html`${resolution && resolved(resolution)}${facts({
    Reference: code(call.reference),
    Account: account,
    Call: code(`${call.method} ${call.path}`),
    Sent: time(call.createdAt),
    Caller: call.caller,
    Subject: code(call.subject),
    "Idempotency key": code(call.idempotencyKey),
    Id: code(id),
  })}`;
  const heading = html`Call ${badge(resolution?.outcome ?? state)}`;
  const action = `${recordPath(account, "calls", id)}/resolve`;
  const body = html`${frame(account, "calls", heading, rest, call.attempts)}${state === "unknown" && choices(session, action)}`;
  return { title: id, body };
}

export function eventPage(session: Session, account: string, event: EventView): Page {
  const { id, state, nextAttemptAt } = event;
  const isLookup = event.stage === "lookup";
  const rest = facts({
    Type: code(event.type),
    Account: account,
    "Verified by": event.verifiedBy,
    Accepted: time(event.createdAt),
    "Next attempt": nextAttemptAt && time(nextAttemptAt),
    Id: code(id),
  });
  const effect = isLookup
    ? "Asks the provider again now. Its answer, if new, reaches your app as a new event."
    : "Sends this event to your app again now, under the same webhook-id.";
  const fields = html`<p>${effect} Its retries start afresh.</p><button>${isLookup ? "Look up again" : "Redeliver"}</button>`;
  const heading = html`${isLookup ? "Look-up" : "Event"} ${badge(state)}`;
  const form = postForm(session, `${recordPath(account, "events", id)}/redeliver`, fields, "card");
  return { title: id, body: html`${frame(account, "events", heading, rest, event.attempts)}${form}` };
}
