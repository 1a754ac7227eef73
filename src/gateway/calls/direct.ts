/** Calls that the ledger does not see: reads, and writes that may go without a key. */
import { giveBack, spend } from "../access/budgets.ts";
import { checkChallenge } from "../access/challenge.ts";
import { idsCreated } from "../access/ownership/ids.ts";
import { storeOwners } from "../access/ownership/owners.ts";
import { checkTokenUse, spendToken } from "../access/single-use.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Share } from "../http/memory.ts";
import { logError, Problem, type ProblemFacts } from "../http/problem.ts";
import { problemOfUnsent } from "../upstream/judge.ts";
import { FAILURES, type Failure } from "../upstream/reply.ts";
import { send } from "../upstream/send.ts";
import type { Admitted } from "./admitted.ts";
import type { Answer } from "./answer.ts";
import { attemptWrite } from "./attempt.ts";
import { hideFields } from "./hide.ts";

/** What a call uses up as it leaves, so that one that is refused sooner uses up nothing. */
async function costsOf(exchange: Exchange, admitted: Admitted, id: string) {
  const { env } = exchange;
  const { spends } = admitted;
  const tokenUse = await checkTokenUse(exchange, admitted, id);
  let mayHaveSpent = false;
  return {
    async beforeSend(): Promise<void> {
      mayHaveSpent = true;
      const refusal = await spend(env, id, spends);
      mayHaveSpent = !refusal;
      if (refusal) throw new Problem(refusal.code, refusal.detail, refusal);
      if (tokenUse) await spendToken(env, tokenUse);
    },
    /** With no record to retry from, a spend that cannot be given back stays spent. */
    async giveBack(): Promise<void> {
      if (mayHaveSpent) await giveBack(env, id, spends).catch(logError);
    },
  };
}

function problemOfRead(failure: Failure): ProblemFacts {
  if (failure === "relay") return problemOfUnsent(failure);
  if (failure === "too_large")
    return { code: "too_large", detail: "The provider's reply is larger than 10 MiB." };
  const reason = FAILURES[failure];
  const detail = `The read failed: ${reason}. It is safe to send again.`;
  return { code: "provider_unavailable", status: failure === "timeout" ? 504 : 502, detail, reason };
}

export async function sendRead(exchange: Exchange, admitted: Admitted, share: Share): Promise<Answer> {
  const { account, rule, call, creates } = admitted;
  const { beforeSend, giveBack } = await costsOf(exchange, admitted, crypto.randomUUID());
  const startedAt = Date.now();
  const { reply, failure } = await send(account, call, exchange.env, { share, beforeSend }).catch(
    async (error: unknown) => {
      await giveBack();
      throw error;
    },
  );
  const providerMs = Date.now() - startedAt;
  if (!reply) return { problem: problemOfRead(failure), providerMs };
  if (creates) await storeOwners(exchange.env, idsCreated(creates, reply));
  return { reply: hideFields(reply, rule.hide), providerMs };
}

export async function sendUnkeyed(exchange: Exchange, admitted: Admitted): Promise<Answer> {
  const { env } = exchange;
  const { account, rule, call, creates } = admitted;
  const id = crypto.randomUUID();
  await checkChallenge(exchange, admitted, id);
  const { beforeSend, giveBack } = await costsOf(exchange, admitted, id);
  const how = { hide: rule.hide, creates, beforeSend };
  const { verdict, answer, owned } = await attemptWrite(env, account, call, how);
  if (verdict === "not_executed") await giveBack();
  try {
    await storeOwners(env, owned);
  } catch (error) {
    // Not `state_unavailable`, which asks for a repeat: with no key, that would be a second call.
    logError(error);
    const detail = "The call was sent, but its owner could not be stored. Do not send it again.";
    return { problem: { code: "outcome_unknown", status: 502, detail } };
  }
  return answer;
}
