/** The ledger's state table, as pure functions. */
import type { ProblemFacts } from "../http/problem.ts";
import { FAILURES, type Reply, type Result } from "../upstream/reply.ts";
import type { Answer } from "./answer.ts";

export type CallState = "running" | "done" | "unknown";

export interface CallRecord {
  readonly id: string;
  readonly state: CallState;
  readonly fingerprint: string;
  /** The time of the first attempt. */
  readonly createdAt: number;
  /** How long the provider de-duplicates the first attempt: 0 if that went without a provider key. */
  readonly windowMs: number;
  readonly reply: Reply | undefined;
  readonly expiresAt: number | undefined;
}

export type Outcome = "done" | "not_executed" | "unknown";

/**
 * Whether a repeat is sent on. `windowMs` is the route's window in this release. The shorter of the two counts:
 * a deploy that declares a route de-duplicated cannot put a provider key on an attempt already made.
 */
export function mayResend(record: CallRecord, fingerprint: string, now: number, windowMs: number): boolean {
  const unanswered = record.state === "unknown" && !record.reply;
  const window = Math.min(record.windowMs, windowMs);
  return unanswered && record.fingerprint === fingerprint && window > 0 && now < record.createdAt + window;
}

/** What a repeat gets when it is not sent on. */
export function answerToRepeat(
  record: Omit<CallRecord, "createdAt" | "windowMs">,
  fingerprint: string,
): Answer {
  const { id, state, reply, expiresAt } = record;
  if (record.fingerprint !== fingerprint) return { id, problem: REPEAT_PROBLEMS.idempotency_key_reused };
  if (reply) return { id, reply, expiresAt, replayed: true, unknown: state !== "done" };
  return {
    id,
    problem: state === "done" ? REPEAT_PROBLEMS.already_executed : REPEAT_PROBLEMS.outcome_unknown,
  };
}

/** What a write's first attempt proves. */
export function outcomeOf({ reply, failure }: Result): Outcome {
  if (!reply) return failure === "relay" ? "not_executed" : "unknown";
  if (reply.status === 401 || reply.status === 429) return "not_executed";
  return reply.status < 300 || (reply.status >= 400 && reply.status < 500) ? "done" : "unknown";
}

/** What a resend proves. Its being refused says nothing of the first attempt, unless the adapter knows better. */
export function outcomeOfResend(result: Result, isFinal: (reply: Reply) => boolean): "done" | "unknown" {
  const { reply } = result;
  return reply && outcomeOf(result) === "done" && (reply.status < 300 || isFinal(reply)) ? "done" : "unknown";
}

export const RELAY_REFUSED: ProblemFacts = {
  code: "not_configured",
  detail: "The gateway's relay is not set up for this call. Nothing was sent.",
  reason: FAILURES.relay,
};

/** What the caller of a write is told of its first attempt. Of the unknown outcomes, only a 500 is passed on. */
export function answerToWrite(result: Result): Answer {
  const { reply, failure } = result;
  if (outcomeOf(result) !== "unknown") return reply ? { reply } : { problem: RELAY_REFUSED };
  if (reply?.status === 500) return { reply, unknown: true };
  const reason = failure ? FAILURES[failure] : `the provider answered ${reply.status}`;
  const detail = `The call may or may not have been executed: ${reason}. Do not send it under a new key.`;
  return { problem: { code: "outcome_unknown", status: failure === "timeout" ? 504 : 502, detail, reason } };
}

export const REPEAT_PROBLEMS = {
  idempotency_key_reused: {
    code: "idempotency_key_reused",
    detail: "This key was used for a call with another method, URL, forwarded header or body.",
  },
  already_executed: {
    code: "already_executed",
    detail: "This call was executed, and its reply is not stored.",
  },
  outcome_unknown: {
    code: "outcome_unknown",
    detail:
      "This call may or may not have been executed. An operator must resolve it. Do not send it under a new key.",
  },
  in_progress: {
    code: "in_progress",
    detail: "This call is still running. Repeat it with the same key.",
    retryAfter: 1,
  },
} as const satisfies Record<string, ProblemFacts>;
