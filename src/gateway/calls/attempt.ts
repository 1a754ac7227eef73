/** One attempt at a write, keyed or not: send it, judge the result, and say what its caller is told. */
import { readJson } from "../../providers/kit/messages.ts";
import type { Verdict } from "../../providers/kit/writes.ts";
import { type Creates, idsCreated, type Owned } from "../access/ownership/ids.ts";
import type { Account } from "../config/accounts.ts";
import { findRouted } from "../config/route.ts";
import type { Env } from "../config/secrets.ts";
import { Problem, type ProblemFacts, problemOf } from "../http/problem.ts";
import { type Attempt, attemptSince } from "../store/attempts.ts";
import type { Outbound } from "../upstream/call.ts";
import { judge, problemOfUnsent } from "../upstream/judge.ts";
import { FAILURES, type Reply, type Result } from "../upstream/reply.ts";
import { send } from "../upstream/send.ts";
import { type Answer, REPEAT_PROBLEMS } from "./answer.ts";
import { MAX_FIELD_LENGTH } from "./fields.ts";
import { hideFields } from "./hide.ts";

interface How extends NonNullable<Parameters<typeof send>[3]> {
  readonly hide: readonly string[];
  readonly creates: Creates | undefined;
  /** Set where an earlier attempt is in doubt: when the provider stops de-duplicating the call. */
  readonly resendBefore?: number | undefined;
}

export interface Attempted {
  readonly verdict: Verdict;
  readonly attempt: Attempt;
  readonly answer: Answer;
  readonly owned: readonly Owned[];
  readonly providerId?: string | undefined;
}

function answerTo({ reply, failure }: Result, verdict: Verdict, hide: How["hide"], resent: boolean): Answer {
  if (verdict !== "in_doubt") {
    return reply ? { reply: hideFields(reply, hide) } : { problem: problemOfUnsent(failure) };
  }
  // Whatever refused a resend, the caller's question is about the first attempt.
  if (resent) return { problem: REPEAT_PROBLEMS.outcome_unknown };
  // A status above 500 is as likely a proxy's as the provider's.
  if (reply && reply.status <= 500) return { reply: hideFields(reply, hide), unknown: true };
  const reason = reply ? `the provider answered ${reply.status}` : FAILURES[failure];
  const detail = `The call may or may not have been executed: ${reason}. Do not send it under a new key.`;
  return { problem: { code: "outcome_unknown", status: failure === "timeout" ? 504 : 502, detail, reason } };
}

function providerIdIn({ status, body }: Reply, account: Account, call: Outbound): string | undefined {
  const path = status < 300 ? findRouted(account.writes, call)?.entry.id : undefined;
  const id = path && readJson(body)?.text(...path.split("."));
  return id && id.length <= MAX_FIELD_LENGTH ? id : undefined;
}

/** An attempt that the gateway itself stopped. */
function unsent(problem: ProblemFacts, startedAt: number, resent: boolean): Attempted {
  const attempt = attemptSince(startedAt, { error: `nothing was sent: ${problem.code}` });
  if (!resent) return { verdict: "not_executed", attempt, answer: { problem }, owned: [] };
  // A refusal would tell the caller that nothing was sent, which the first attempt may belie.
  const unknown = { ...REPEAT_PROBLEMS.outcome_unknown, reason: problem.reason ?? problem.detail };
  const answer = { problem: problem.code === "token_spent" ? problem : unknown };
  return { verdict: "in_doubt", attempt, answer, owned: [] };
}

/** It does not throw: every end is a verdict. */
export async function attemptWrite(env: Env, account: Account, call: Outbound, how: How): Promise<Attempted> {
  const startedAt = Date.now();
  const resent = how.resendBefore !== undefined;
  const beforeSend = async () => {
    await how.beforeSend?.();
    if (Date.now() >= (how.resendBefore ?? Number.POSITIVE_INFINITY)) {
      throw new Problem("outcome_unknown", "the provider's window closed while the call was being signed");
    }
  };
  let result: Result;
  try {
    result = await send(account, call, env, { ...how, beforeSend });
  } catch (error) {
    return unsent(problemOf(error), startedAt, resent);
  }

  const { reply, failure } = result;
  const attempt = attemptSince(startedAt, reply ? { status: reply.status } : { error: FAILURES[failure] });
  const deduplicated = how.providerKey !== undefined;
  const verdict = judge(account, call, result, { deduplicated, resent });
  return {
    verdict,
    attempt,
    answer: { ...answerTo(result, verdict, how.hide, resent), providerMs: attempt.ms },
    owned: reply ? idsCreated(how.creates, reply) : [],
    providerId: reply && verdict === "final" ? providerIdIn(reply, account, call) : undefined,
  };
}
