/** After a deploy, a busy object runs its old code for minutes. A ledger without leases sends a call itself. */
import type { TokenUse } from "../../access/single-use.ts";
import type { Exchange } from "../../http/exchange.ts";
import { Problem } from "../../http/problem.ts";
import { Shards } from "../../store/shards.ts";
import type { Outbound } from "../../upstream/call.ts";
import type { Answer } from "../answer.ts";
import type { Claim } from "./messages.ts";

const olderLedgers = new Shards<{ run(keyed: object): Answer }>("LEDGER");

export function sendByOlderLedger(
  { config, env }: Exchange,
  { account, key, fingerprints, facts, terms }: Claim,
  call: Outbound,
  tokenUse: TokenUse | undefined,
): Promise<Answer> {
  // It would count no budget, store no owner and seal nothing.
  if (terms.spent || terms.creates || config.storageKeys.length > 0) {
    throw new Problem("state_unavailable", "A deploy is under way. Send the very same request again.", {
      reason: "the ledger still runs the release before this one",
      retryAfter: 10,
    });
  }
  const { caller, subject, idempotencyKey } = facts;
  const { baseUrl, hide } = terms;
  const by = { caller, subject, idempotencyKey };
  const keyed = { account, baseUrl, key, fingerprint: fingerprints.at(-1), by, call, hide, ticket: tokenUse };
  return olderLedgers.ask(env, account, olderLedgers.of(key), (ledger) => ledger.run(keyed));
}
