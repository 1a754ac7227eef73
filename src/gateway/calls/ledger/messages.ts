/** What Workers and ledgers say to each other. During a deploy either may be the older, so fields are only added. */
import type { Bytes } from "../../../encoding/bytes.ts";
import type { Verdict } from "../../../providers/kit/writes.ts";
import type { Creates, Owned } from "../../access/ownership/ids.ts";
import type { ProblemFacts } from "../../http/problem.ts";
import type { Attempt } from "../../store/attempts.ts";
import type { Spend } from "../../store/nonces/budgets/spend.ts";
import type { Page } from "../../store/serial.ts";
import type { Answer } from "../answer.ts";
import type { Fingerprints } from "../fingerprint.ts";
import type { StoredReply } from "../stored-bodies.ts";

/** A lease lasts this much longer than the account's `timeoutMs`. */
export const LEASE_MARGIN_MS = 5000;

export type CallState = "running" | "done" | "unknown";

export type Outcome = "executed" | "not_executed" | "reversed";

export type Way = "lookup" | "event" | "resend" | "reversal";

/** What a person needs to find a call at the provider. */
export interface CallFacts {
  readonly caller: string;
  readonly subject: string | null;
  readonly idempotencyKey: string;
  readonly method: string;
  readonly path: string;
  readonly reference: string | null;
}

export interface Spent {
  readonly id: string;
  readonly spends: readonly Spend[];
}

/** What was decided when a call was admitted, and must still hold when it is settled. A stored format. */
export interface Terms {
  readonly baseUrl: string;
  readonly hide: readonly string[];
  readonly creates: Creates | undefined;
  readonly spent: Spent | undefined;
  readonly keepsRequest: boolean;
}

export interface Claim {
  readonly account: string;
  /** The digest of account, caller, subject and idempotency key. */
  readonly key: string;
  /** Lets a claim whose answer was lost be repeated without blocking itself. */
  readonly attemptId: string;
  readonly fingerprints: Fingerprints;
  readonly facts: CallFacts;
  readonly timeoutMs: number;
  readonly windowMs: number;
  readonly terms: Terms;
  readonly kept: Bytes | undefined;
}

/** The right to send a call once. */
export interface Lease {
  readonly id: string;
  /** How long the claim waited in the ledger before the lease began. */
  readonly waitedMs: number;
  /** Set for a resend: when the provider's window closes. */
  readonly resendBefore?: number | undefined;
}

/** The answer to a call that is not sent. Its owners must be stored before the caller sees it. */
export interface Repeat extends Answer {
  readonly reply?: StoredReply | undefined;
  readonly owned?: readonly Owned[];
}

export type Claimed =
  | { readonly lease: Lease; readonly repeat?: undefined }
  | { readonly lease?: undefined; readonly repeat: Repeat };

/** How an attempt ended. */
export interface Ending {
  /** Absent where the answer to the claim was lost, and so nothing was sent. */
  readonly id?: string;
  readonly verdict: Verdict;
  readonly attempt: Attempt;
  readonly reply?: StoredReply | undefined;
  readonly providerId?: string | undefined;
  readonly owned: readonly Owned[];
}

export interface Report extends Ending, Pick<Claim, "account" | "key" | "attemptId"> {
  /** Only without `id`: what the claim may have spent before it failed. */
  readonly spent?: Spent | undefined;
}

export interface Recorded {
  readonly expiresAt?: number | undefined;
  readonly nextCheckAt?: number | undefined;
  /** What the caller gets in place of a reply that a reversal has overtaken. */
  readonly instead?: ProblemFacts;
}

export interface Resolution {
  readonly outcome: Outcome;
  /** Absent where an operator decided. */
  readonly by?: Way | "late_reply";
  /** The operator. */
  readonly caller: string | null;
  readonly subject: string | null;
  readonly at: string;
  readonly note?: string;
}

export interface Check {
  readonly at: string;
  readonly by: Way;
  /** An outcome, or why there is none. */
  readonly result: string;
}

/** A call as the admin API shows it. */
export interface CallView extends CallFacts {
  readonly id: string;
  readonly state: CallState;
  readonly createdAt: string;
  readonly attempts: Attempt[];
  readonly checks: Check[];
  readonly nextCheckAt: string | null;
  readonly providerId: string | null;
  readonly resolution: Resolution | null;
}

export const SEARCHED = ["reference", "idempotencyKey", "subject"] as const;

export interface CallPage extends Page<CallState> {
  readonly match?: { readonly [Field in (typeof SEARCHED)[number]]?: string };
  /** Only unknown calls: those with no check to come, or those with one. */
  readonly needPerson?: boolean | undefined;
}
