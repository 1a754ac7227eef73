import type { ProblemFacts } from "../http/problem.ts";
import type { Reply } from "../upstream/reply.ts";

/** How a call ends for its caller. */
export interface Answer {
  readonly reply?: Reply | undefined;
  readonly problem?: ProblemFacts;
  readonly replayed?: boolean;
  /** The reply is to a write that may or may not have happened. */
  readonly unknown?: boolean;
  /** The ledger's record, if there is one. */
  readonly id?: string | undefined;
  /** Set where the reply is stored and final: until when. */
  readonly expiresAt?: number | undefined;
  /** Set while the gateway is still finding out what became of the call. */
  readonly nextCheckAt?: number | undefined;
  readonly providerMs?: number | undefined;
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
  reversed: {
    code: "reversed",
    detail: "This call was in doubt, so the gateway has cancelled it at the provider. No money has moved.",
  },
  outcome_unknown: {
    code: "outcome_unknown",
    detail: "This call may or may not have been executed. Do not send it under a new key.",
  },
  in_progress: {
    code: "in_progress",
    detail: "This call is still running. Repeat it with the same key.",
    retryAfter: 1,
  },
} as const satisfies Record<string, ProblemFacts>;
