/** The ledger's state table, as pure functions. */
import type { Verdict } from "../../providers/kit/writes.ts";
import type { Owned } from "../access/ownership/ids.ts";
import type { Account } from "../config/accounts.ts";
import { findRouted } from "../config/route.ts";
import { logAdapterError } from "../log.ts";
import { REPEAT_PROBLEMS } from "./answer.ts";
import type { CallFacts, CallState, Outcome, Repeat, Terms } from "./ledger/messages.ts";
import type { StoredReply } from "./stored-bodies.ts";

export interface CallRecord {
  readonly serial: number;
  readonly id: string;
  readonly account: string;
  /** Null once the call has turned out not executed. */
  readonly key: string | null;
  readonly state: CallState;
  readonly fingerprint: string;
  readonly facts: CallFacts;
  /** The time of the first claim. */
  readonly createdAt: number;
  /** How long the provider de-duplicates the first attempt: 0 if that went without a provider key. */
  readonly windowMs: number;
  readonly reply: StoredReply | undefined;
  readonly expiresAt: number | undefined;
  /** Set for a call that was unknown, and is settled. */
  readonly outcome: Outcome | undefined;
  readonly providerId: string | undefined;
  readonly owned: readonly Owned[];
}

/** What is known of a call from when it first becomes unknown until it is settled. */
export interface Doubt {
  /** When its last attempt ended. */
  readonly endedAt: number;
  /** The attempts whose leases ended with no record, which may yet come. */
  readonly unrecorded: readonly string[];
  readonly wasResent: boolean;
  /** A reversal may have been sent, so no reply to the call itself can be believed any more. */
  readonly reversing: boolean;
  /** How many checks have been made. */
  readonly checked: number;
  /** Absent once only a person can help. */
  readonly dueAt: number | undefined;
  /** Absent for a call that a release without leases stored. */
  readonly terms: Terms | undefined;
}

/** How long the provider de-duplicates a call: 0 if it does not. */
export function resendWindowMs({ deduplications }: Account, facts: CallFacts): number {
  const found = findRouted(deduplications, facts)?.entry;
  if (!found || (found.by === "reference" && facts.reference === null)) return 0;
  return (found.windowSeconds ?? 600) * 1000;
}

function wouldBeReplayed({ name, deduplications }: Account, { facts, reply }: CallRecord): boolean {
  if (!reply) return false;
  try {
    const head = { status: reply.status, headers: new Headers(reply.headers) };
    return findRouted(deduplications, facts)?.entry.replays?.(head) === true;
  } catch (error) {
    logAdapterError(name, "replays", error);
    return true;
  }
}

/**
 * Until when an unknown call may be sent again: 0 if it may not. The shorter window counts, of then and now: a
 * deploy that declares a route de-duplicated cannot put a provider key on an attempt already made.
 */
export function resendBefore(account: Account, call: CallRecord, doubt: Doubt): number {
  const windowMs = Math.min(call.windowMs, resendWindowMs(account, call.facts));
  return windowMs === 0 || doubt.reversing || wouldBeReplayed(account, call) ? 0 : call.createdAt + windowMs;
}

/** What a repeat of the same request gets when it is not sent on. */
export function answerToRepeat(call: CallRecord, doubt: Doubt | undefined): Repeat {
  const { id, state, reply, expiresAt, owned, providerId } = call;
  if (state === "running") return { id, problem: REPEAT_PROBLEMS.in_progress };
  if (state === "unknown") {
    const nextCheckAt = doubt?.dueAt;
    if (reply) return { id, reply, owned, replayed: true, unknown: true, nextCheckAt };
    return { id, problem: REPEAT_PROBLEMS.outcome_unknown, nextCheckAt };
  }
  if (reply) return { id, reply, owned, replayed: true, expiresAt };
  if (call.outcome === "reversed") return { id, problem: REPEAT_PROBLEMS.reversed };
  return { id, owned, problem: { ...REPEAT_PROBLEMS.already_executed, providerId } };
}

export type Effect =
  /** The first attempt was not executed: the record goes. */
  | "free"
  /** The call becomes unknown, or does so again. */
  | "doubt"
  | "executed"
  | "not_executed"
  /** A late record that settles nothing is only noted. */
  | "note"
  /** A call that was held not executed has a final reply after all. */
  | "contradict"
  | "none";

/** What the record of an attempt does to its call, unless it simply finishes it. Recording it again does nothing. */
export function effectOf(
  call: Pick<CallRecord, "state" | "key">,
  doubt: Doubt | undefined,
  attempt: { readonly id: string; readonly holdsLease: boolean; readonly verdict: Verdict },
): Effect {
  const { verdict } = attempt;
  if (call.state === "done") return call.key === null && verdict === "final" ? "contradict" : "none";
  if (attempt.holdsLease) {
    if (verdict === "final") return "executed";
    return verdict === "not_executed" && !doubt ? "free" : "doubt";
  }
  if (!doubt?.unrecorded.includes(attempt.id)) return "none";
  if (doubt.reversing) return "note";
  if (verdict === "final") return "executed";
  return verdict === "not_executed" && !doubt.wasResent ? "not_executed" : "note";
}
