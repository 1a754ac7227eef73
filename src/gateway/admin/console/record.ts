/** The page of one call or event, with what an operator can do to it. */
import { html } from "hono/html";
import type { CallView } from "../../calls/ledger/messages.ts";
import type { Attempt } from "../../store/attempts.ts";
import type { EventView } from "../../webhooks/inbox/views.ts";
import type { Kind } from "../filter.ts";
import { MAX_NOTE_LENGTH } from "../records.ts";
import { gist, result, searchLink, standing } from "./columns.ts";
import { type Html, type Page, postForm } from "./page.ts";
import { badge, type Columns, code, facts, link, relative, table, time, words } from "./parts.ts";
import { listPath, recordPath } from "./paths.ts";
import type { Session } from "./session.ts";
import { resolved, way } from "./timeline.ts";

const ATTEMPT_COLUMNS: Columns<Attempt> = {
  Started: ({ at }) => time(at),
  Result: result,
  Took: ({ ms }) => (ms === undefined ? ms : `${ms} ms`),
};

const CHECK_COLUMNS: Columns<CallView["checks"][number]> = {
  Checked: ({ at }) => time(at),
  By: ({ by }) => way(by),
  Result: ({ result }) => words(result),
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
  return html`<p>${link(listPath(account, kind), `← All ${kind} of ${account}`)}</p><h1>${heading}</h1>${rest}
<h2>Attempts</h2>${table(ATTEMPT_COLUMNS, attempts, "No attempt has ended yet.")}`;
}

/** Each choice is a form of its own, whose outcome is its tick box: a stray click or Enter decides nothing. */
function choices(session: Session, action: string): Html {
  const forms = CHOICES.map(({ outcome, effect, risk, pledge, style }) => {
    const fields = html`<h3>It was ${words(outcome)}</h3><p>${effect} <b>${risk}</b></p>
<label>Note (optional)<input type="text" name="note" maxlength="${MAX_NOTE_LENGTH}" autocomplete="off"></label>
<label class="pledge"><input type="checkbox" name="outcome" value="${outcome}" autocomplete="off" required>${pledge}</label>
<button class="${style}">Resolve as ${words(outcome)}</button>`;
    return postForm(session, action, fields, "card");
  });
  return html`<h2>Resolve</h2><p class="quiet">Look this call up at the provider first. Neither choice can be undone.</p>
<div class="pair choices">${forms}</div>`;
}

function statusOf({ state, resolution, nextCheckAt }: CallView): Html | false {
  if (resolution)
    return html`<p class="note" role="status">${resolved(resolution)} at ${time(resolution.at)}.</p>`;
  if (state !== "unknown") return false;
  return nextCheckAt
    ? html`<p class="note warn">The outcome is unknown, and the gateway is finding out. Next check: ${relative(nextCheckAt)}.</p>`
    : html`<p class="note bad">The outcome is unknown, and no check is to come.</p>`;
}

export function callPage(session: Session, account: string, call: CallView): Page {
  const { id, state, checks } = call;
  const rest = html`${statusOf(call)}${facts({
    Reference: searchLink(account, call.reference),
    "Provider's id": code(call.providerId),
    Note: call.resolution?.note,
    Account: account,
    Call: code(`${call.method} ${call.path}`),
    Sent: time(call.createdAt),
    Caller: call.caller,
    Subject: searchLink(account, call.subject),
    "Idempotency key": code(call.idempotencyKey),
    Id: code(id),
  })}`;
  const body = html`${frame(account, "calls", html`Call ${badge(standing(call))}`, rest, call.attempts)}
${checks.length > 0 && html`<h2>Checks</h2>${table(CHECK_COLUMNS, checks)}`}
${state === "unknown" && choices(session, `${recordPath(account, "calls", id)}/resolve`)}`;
  return { title: id, body };
}

export function eventPage(session: Session, account: string, event: EventView, showBodies: boolean): Page {
  const { id, state, nextAttemptAt, summary } = event;
  const path = recordPath(account, "events", id);
  const isLookup = event.stage === "lookup";
  const rest = facts({
    Type: code(event.type),
    Summary: gist(summary),
    Reference: searchLink(account, summary?.reference),
    "Provider's id": searchLink(account, summary?.id),
    Account: account,
    "Verified by": event.verifiedBy,
    Accepted: time(event.createdAt),
    "Next attempt": nextAttemptAt && time(nextAttemptAt),
    Id: code(id),
    Body: showBodies && !isLookup && link(`${path}/body`, "Show what the app was sent"),
  });
  const effect = isLookup
    ? "Asks the provider again now. Its answer, if new, reaches your app as a new event."
    : "Sends this event to your app again now, under the same webhook-id.";
  const fields = html`<p>${effect} Its retries start afresh.</p><button>${isLookup ? "Look up again" : "Redeliver"}</button>`;
  const heading = html`${isLookup ? "Look-up" : "Event"} ${badge(state)}`;
  const form = postForm(session, `${path}/redeliver`, fields, "card");
  return { title: id, body: html`${frame(account, "events", heading, rest, event.attempts)}${form}` };
}

export function bodyPage(account: string, id: string, text: string): Page {
  const body = html`<p>${link(recordPath(account, "events", id), "← The event")}</p><h1>What the app was sent</h1>
<p class="quiet">The log says that you have seen this.</p><p class="card">${code(text)}</p>`;
  return { title: id, body };
}
