import { providerReply } from "../../../providers/kit/messages.ts";
import { spendToken, type TokenUse } from "../../access/single-use.ts";
import type { Account } from "../../config/accounts.ts";
import { findRouted } from "../../config/route.ts";
import type { Env } from "../../config/secrets.ts";
import { MemoryPool, MiB } from "../../http/memory.ts";
import { Problem, problemOf } from "../../http/problem.ts";
import { attemptSince } from "../../store/attempts.ts";
import { shardOf } from "../../store/shards.ts";
import type { Outbound } from "../../upstream/call.ts";
import { FAILURES, type Reply, type Result } from "../../upstream/reply.ts";
import { send } from "../../upstream/send.ts";
import type { Answer } from "../answer.ts";
import { hideFields } from "../hide.ts";
import { providerKey } from "../idempotency-key.ts";
import {
  answerToWrite,
  type CallRecord,
  mayResend,
  outcomeOf,
  outcomeOfResend,
  REPEAT_PROBLEMS,
} from "../transitions.ts";
import type { Book } from "./book.ts";
import type { CallFacts, Claim } from "./calls-table.ts";
import { referenceOf } from "./reference.ts";

/** During a deploy a new Worker may send this to an old ledger, so fields are only ever added. */
export interface KeyedCall {
  readonly account: string;
  /** Where the Worker means the call to go. */
  readonly baseUrl: string;
  /** The digest of account, caller, subject and idempotency key. */
  readonly key: string;
  readonly fingerprint: string;
  readonly by: Pick<CallFacts, "caller" | "subject" | "idempotencyKey">;
  readonly call: Outbound;
  readonly hide: readonly string[];
  readonly tokenUse: TokenUse | undefined;
}

const MAX_STORED_BYTES = MiB;

/** Shared by the shards in one isolate, to which many Workers can send at once. */
const memory = new MemoryPool(21 * MiB);

/** How long the provider de-duplicates this call's route: 0 if it does not. */
export function resendWindowMs({ deduplications }: Account, call: Outbound): number {
  const found = findRouted(deduplications, call)?.entry;
  return found && !found.by ? (found.windowSeconds ?? 600) * 1000 : 0;
}

function claimOf(account: Account, { key, fingerprint, by, call }: KeyedCall, windowMs: number): Claim {
  const facts = { ...by, method: call.method, path: call.path, reference: referenceOf(account, call) };
  return { account: account.name, shard: shardOf("LEDGER", key), key, fingerprint, windowMs, facts };
}

/** An adapter that cannot read a reply does not know it to be final. Its error may quote the reply, so it ends here. */
function isFinal({ deduplications }: Account, call: Outbound, reply: Reply): boolean {
  try {
    return findRouted(deduplications, call)?.entry.isFinal?.(providerReply(reply)) === true;
  } catch {
    return false;
  }
}

function refusal(error: unknown, earlier: CallRecord | undefined): Answer {
  const problem = problemOf(error);
  if (!earlier || problem.code === "token_spent") return { problem };
  // A refusal would tell the caller that nothing was sent, which the first attempt may belie.
  return {
    id: earlier.id,
    problem: { ...REPEAT_PROBLEMS.outcome_unknown, reason: problem.reason ?? problem.detail },
  };
}

/** Signs, claims, sends and records one attempt. `earlier` is the `unknown` record of a call that is resent. */
export async function fly(
  book: Book,
  env: Env,
  account: Account,
  keyed: KeyedCall,
  earlier?: CallRecord,
): Promise<Answer> {
  const { key, fingerprint, call, tokenUse } = keyed;
  const windowMs = resendWindowMs(account, call);
  const share = memory.share();
  let id = "";
  let startedAt = 0;
  const beforeSend = async () => {
    if (tokenUse) await spendToken(env, tokenUse);
    if (earlier && !mayResend(earlier, fingerprint, Date.now(), windowMs)) {
      throw new Problem("outcome_unknown", "the provider's window closed while the call was being signed");
    }
    id = earlier ? book.claimAgain(earlier.id) : book.claim(claimOf(account, keyed, windowMs));
    startedAt = Date.now();
  };
  let sent: Result;
  try {
    share.grow(call.body.length);
    sent = await send(account, call, env, {
      providerKey: windowMs > 0 ? providerKey(key) : undefined,
      keyed: true,
      beforeSend,
    });
  } catch (error) {
    return refusal(error, earlier);
  } finally {
    share.release();
  }

  const attempt = attemptSince(
    startedAt,
    sent.reply ? { status: sent.reply.status } : { error: FAILURES[sent.failure] },
  );
  const outcome = earlier ? outcomeOfResend(sent, (reply) => isFinal(account, call, reply)) : outcomeOf(sent);
  const answer: Answer =
    earlier && outcome !== "done"
      ? { problem: REPEAT_PROBLEMS.outcome_unknown }
      : answerToWrite(sent.reply ? { reply: hideFields(sent.reply, keyed.hide) } : sent);
  const stored = answer.reply && answer.reply.body.length <= MAX_STORED_BYTES ? answer.reply : undefined;
  const expiresAt = book.record(id, account.name, outcome, attempt, stored);
  return {
    ...answer,
    id: outcome === "not_executed" ? undefined : id,
    expiresAt: stored && expiresAt,
    providerMs: attempt.ms,
  };
}
