/** The one place that says what the result of a write proves. */
import { providerReply } from "../../providers/kit/messages.ts";
import type { JudgedCall, Verdict } from "../../providers/kit/writes.ts";
import type { Account } from "../config/accounts.ts";
import { findRouted } from "../config/route.ts";
import type { ProblemFacts } from "../http/problem.ts";
import { logAdapterError } from "../log.ts";
import { type Outbound, routeOf } from "./call.ts";
import { FAILURES, type Failure, type Reply, type Result } from "./reply.ts";

type Target = Pick<Outbound, "method" | "path">;

interface Attempt {
  /** The provider de-duplicates this call. */
  readonly deduplicated: boolean;
  /** An earlier attempt is in doubt. */
  readonly resent: boolean;
}

const VERDICTS: readonly unknown[] = ["final", "not_executed", "in_doubt"];

/** Cloudflare's pages are not among them: a provider behind Cloudflare can pass one on after it has acted. */
const NOT_EXECUTED: readonly Failure[] = ["relay", "unreached", "unmended"];

export function judgedCall(call: Target, deduplicated: boolean): JudgedCall {
  return { ...routeOf(call), deduplicated };
}

function byStatus(status: number, mayConflictWithItself: boolean): Verdict {
  if (status === 401 || status === 429) return "not_executed";
  if (status === 408 || (mayConflictWithItself && [409, 423, 424].includes(status))) return "in_doubt";
  return status < 300 || (status >= 400 && status < 500) ? "final" : "in_doubt";
}

function judgeReply(
  account: Account,
  call: Target,
  given: Reply,
  { deduplicated, resent }: Attempt,
): Verdict {
  const reply = providerReply(given);
  const own = account.provider.judge?.(reply, { ...judgedCall(call, deduplicated), resent });
  if (own !== undefined && !VERDICTS.includes(own)) return "in_doubt";
  if (!resent) return own ?? byStatus(reply.status, deduplicated);

  // A refused resend says nothing of the first attempt, unless the adapter knows it for that attempt's result.
  if ((own ?? byStatus(reply.status, false)) !== "final") return "in_doubt";
  if (reply.status < 300) return "final";
  return findRouted(account.deduplications, call)?.entry.isFinal?.(reply) === true ? "final" : "in_doubt";
}

export function judge(account: Account, call: Target, { reply, failure }: Result, attempt: Attempt): Verdict {
  if (!reply) return NOT_EXECUTED.includes(failure) && !attempt.resent ? "not_executed" : "in_doubt";
  try {
    return judgeReply(account, call, reply, attempt);
  } catch (error) {
    logAdapterError(account.name, "judge", error);
    return "in_doubt";
  }
}

/** What the caller is told of a failure that was judged `not_executed`. */
export function problemOfUnsent(failure: Failure): ProblemFacts {
  const reason = FAILURES[failure];
  return failure === "relay"
    ? {
        code: "not_configured",
        detail: "The gateway's relay is not set up for this call. Nothing was sent.",
        reason,
      }
    : {
        code: "provider_unavailable",
        detail: `Nothing was executed: ${reason}. It is safe to send again.`,
        reason,
      };
}
