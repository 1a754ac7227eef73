/** The edge's copy of finished calls. */
import { fromBase64, toBase64 } from "../../encoding/bytes.ts";
import { EdgeCopy, type Settled } from "../store/edge-copy.ts";
import type { Reply } from "../upstream/reply.ts";
import { type Answer, REPEAT_PROBLEMS } from "./answer.ts";
import type { Fingerprints } from "./fingerprint.ts";

interface Finished extends Settled {
  readonly id: string;
  readonly fingerprint: string;
  readonly reply: Reply;
}

export const replyCopy = new EdgeCopy<Finished>({
  name: "reply",
  holdsBody: true,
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

export function answerFromCopy({ id, fingerprint, reply }: Finished, fingerprints: Fingerprints): Answer {
  return fingerprints.includes(fingerprint)
    ? { id, reply, replayed: true }
    : { id, problem: REPEAT_PROBLEMS.idempotency_key_reused };
}
