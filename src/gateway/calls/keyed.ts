import { fromBase64, toBase64 } from "../../encoding/bytes.ts";
import { checkTokenUse } from "../access/single-use.ts";
import { readBaseUrl } from "../config/urls.ts";
import type { Exchange } from "../http/exchange.ts";
import { EdgeCopy, type Settled } from "../store/edge-copy.ts";
import { digestOf } from "../store/shards.ts";
import type { Reply } from "../upstream/reply.ts";
import type { Admitted } from "./admitted.ts";
import type { Answer } from "./answer.ts";
import { hideFields } from "./hide.ts";
import type { KeyedCall } from "./ledger/fly.ts";
import { ledgers } from "./ledger/stub.ts";
import { answerToRepeat } from "./transitions.ts";

interface Finished extends Settled {
  readonly id: string;
  readonly fingerprint: string;
  readonly reply: Reply;
}

const copy = new EdgeCopy<Finished>({
  name: "reply",
  weigh: ({ reply }) =>
    600 + reply.body.length + reply.headers.reduce((sum, [, value]) => sum + 100 + value.length, 0),
  encode: (finished) => ({ ...finished, reply: { ...finished.reply, body: toBase64(finished.reply.body) } }),
  decode(stored) {
    const finished = stored as Finished & { reply: { body: string } };
    const body = fromBase64(finished.reply.body);
    if (!body) throw new Error("the copy is damaged");
    return { ...finished, reply: { ...finished.reply, body } };
  },
});

function answerFromCopy(finished: Finished, { fingerprint }: KeyedCall): Answer {
  return answerToRepeat({ ...finished, state: "done" }, fingerprint);
}

async function askCopyOrLedger(exchange: Exchange, keyed: KeyedCall): Promise<Answer> {
  const { account, key, fingerprint } = keyed;
  const recalled = await copy.recall(exchange, key);
  if (recalled) return answerFromCopy(recalled, keyed);

  let answer: Answer;
  try {
    answer = await ledgers.ask(exchange.env, account, ledgers.of(key), (ledger) => ledger.run(keyed));
  } catch (error) {
    const stored = await copy.read(exchange, key);
    if (!stored) throw error;
    return answerFromCopy(stored, keyed);
  }
  const { id, reply, expiresAt, replayed = false } = answer;
  if (id && reply && expiresAt) copy.keep(exchange, key, { id, fingerprint, reply, expiresAt }, replayed);
  return answer;
}

/** Has the ledger send a write at most once, or say what became of it the first time. */
export async function sendKeyed(
  exchange: Exchange,
  { account, identity, rule, call }: Admitted,
  idempotencyKey: string,
): Promise<Answer> {
  const by = { caller: identity.caller.name, subject: identity.claims.sub ?? null, idempotencyKey };
  const key = await digestOf([account.name, by.caller, by.subject, idempotencyKey]);
  const headers = Object.entries(call.headers).filter(
    ([name]) => name !== "accept" && name !== "content-type",
  );
  const baseUrl = await readBaseUrl(account, exchange.env);
  const fingerprint = await digestOf([call.method, baseUrl + call.path + call.search, headers], call.body);
  const tokenUse = await checkTokenUse(exchange, identity, key + fingerprint);

  const answer = await askCopyOrLedger(exchange, {
    account: account.name,
    baseUrl,
    key,
    fingerprint,
    by,
    call,
    hide: rule.hide,
    tokenUse,
  });
  // A stored reply was cut to the rule of its day, and today's may hide more.
  return answer.replayed && answer.reply ? { ...answer, reply: hideFields(answer.reply, rule.hide) } : answer;
}
