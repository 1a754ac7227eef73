/** A keyed call: claim it in the ledger, send it, record what came of it. */
import { checkChallenge } from "../access/challenge.ts";
import { storeOwners } from "../access/ownership/owners.ts";
import { checkTokenUse, spendToken, type TokenUse } from "../access/single-use.ts";
import { findRouted } from "../config/route.ts";
import type { Exchange } from "../http/exchange.ts";
import { type Seal, sealerOf } from "../store/seal.ts";
import type { Admitted } from "./admitted.ts";
import type { Answer } from "./answer.ts";
import { attemptWrite } from "./attempt.ts";
import { claimOf } from "./claim.ts";
import { hideFields } from "./hide.ts";
import { type IdempotencyKey, providerKey } from "./idempotency-key.ts";
import type { Claim, Lease, Repeat } from "./ledger/messages.ts";
import { sendByOlderLedger } from "./ledger/older.ts";
import { claimCall, recordCall } from "./ledger/stub.ts";
import { answerFromCopy, replyCopy } from "./reply-copy.ts";
import { openReply, storedReply } from "./stored-bodies.ts";

interface Keyed extends Admitted {
  readonly claim: Claim;
  readonly tokenUse: TokenUse | undefined;
  readonly seal: Seal | undefined;
}

/** Sends a write at most once, or says what became of it the first time. */
export async function sendKeyed(
  exchange: Exchange,
  admitted: Admitted,
  given: IdempotencyKey,
): Promise<Answer> {
  const seal = await sealerOf(exchange.config, exchange.env);
  const claim = await claimOf(exchange, admitted, given, seal);
  const { key, fingerprints } = claim;
  const tokenUse = await checkTokenUse(exchange, admitted, key + fingerprints[0]);
  await checkChallenge(exchange, admitted, key + fingerprints[0]);

  const copied = await replyCopy.recall(exchange, key);
  const answer = copied
    ? answerFromCopy(copied, fingerprints)
    : await claimAndSend(exchange, { ...admitted, claim, tokenUse, seal });
  const { id, reply, expiresAt, replayed = false } = answer;
  if (id && reply && expiresAt) {
    replyCopy.keep(exchange, key, { id, fingerprint: fingerprints[0], reply, expiresAt }, replayed);
  }
  return hideStored(answer, admitted);
}

/** What the ledger stored was cut to the rule of its day, and today's may hide more: the provider's id too. */
function hideStored(answer: Answer, { account, rule: { hide }, call }: Admitted): Answer {
  const { reply, replayed, problem } = answer;
  if (replayed && reply) return { ...answer, reply: hideFields(reply, hide) };
  if (!problem?.providerId) return answer;
  const idPath = (findRouted(account.writes, call)?.entry.id ?? "id").split(".");
  const isHidden = idPath.some((name) => hide.includes(name));
  return isHidden ? { ...answer, problem: { ...problem, providerId: undefined } } : answer;
}

async function claimAndSend(exchange: Exchange, keyed: Keyed): Promise<Answer> {
  const { claim } = keyed;
  let claimed: Awaited<ReturnType<typeof claimCall>>;
  try {
    claimed = await claimCall(exchange, claim);
  } catch (error) {
    const copied = await replyCopy.read(exchange, claim.key);
    if (!copied) throw error;
    return answerFromCopy(copied, claim.fingerprints);
  }
  if (!claimed) return sendByOlderLedger(exchange, claim, keyed.call, keyed.tokenUse);
  if (!claimed.lease) return answerRepeat(exchange, claim, claimed.repeat);
  return sendAndRecord(exchange, keyed, claimed.lease, claimed.deadline);
}

async function answerRepeat(exchange: Exchange, { account }: Claim, repeat: Repeat): Promise<Answer> {
  const { id = "", reply, owned = [] } = repeat;
  await storeOwners(exchange.env, owned);
  return reply ? { ...repeat, reply: await openReply(exchange, account, id, reply) } : repeat;
}

async function sendAndRecord(
  exchange: Exchange,
  { account, rule, call, creates, claim, tokenUse, seal }: Keyed,
  { id, resendBefore }: Lease,
  deadline: number,
): Promise<Answer> {
  const { env } = exchange;
  const { answer, ...attempted } = await attemptWrite(env, account, call, {
    keyed: true,
    providerKey: claim.windowMs > 0 ? providerKey(claim.key) : undefined,
    deadline,
    hide: rule.hide,
    creates,
    resendBefore,
    beforeSend: () => tokenUse && spendToken(env, tokenUse),
  });

  const isFreed = attempted.verdict === "not_executed";
  const reply = isFreed ? undefined : await storedReply(seal, account.name, id, answer.reply);
  const [recorded] = await Promise.all([
    recordCall(exchange, claim, { ...attempted, id, reply }),
    storeOwners(env, attempted.owned),
  ]);
  const { instead, expiresAt, nextCheckAt } = recorded ?? {};
  if (instead) return { id, problem: instead, nextCheckAt };
  return { ...answer, id: isFreed ? undefined : id, expiresAt: reply && expiresAt, nextCheckAt };
}
