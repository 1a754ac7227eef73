import type { ProblemFacts } from "../http/problem.ts";
import type { Reply } from "../upstream/reply.ts";

/** How a call ends for its caller. */
export interface Answer {
  readonly reply?: Reply;
  readonly problem?: ProblemFacts;
  readonly replayed?: boolean;
  /** The reply is to a write that may or may not have happened. */
  readonly unknown?: boolean;
  /** The ledger's record, if there is one. */
  readonly id?: string;
  /** Set where the reply is stored and final: until when. */
  readonly expiresAt?: number;
  readonly providerMs?: number;
}
