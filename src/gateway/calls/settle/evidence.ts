/** Whether an object at the provider is the one that a call made. */
import type { Found } from "../../../providers/kit/writes.ts";
import type { Account } from "../../config/accounts.ts";
import { findRouted } from "../../config/route.ts";
import type { Env } from "../../config/secrets.ts";
import { Shards } from "../../store/shards.ts";
import type { CallView } from "../ledger/messages.ts";
import type { CallRecord } from "../transitions.ts";

/** Many providers give times in whole seconds. */
const ROUNDING_MS = 1000;

const MAX_NAMESAKES = 20;

const ledgers = new Shards<{ search(text: string, limit: number): Promise<CallView[]> }>("LEDGER");

/** Why these objects do not prove that a call made one, or `undefined` if they do. */
export function flawIn(found: readonly Found[], name: string, claimedAt: number): string | undefined {
  const [object, other] = found;
  if (!object) return "not_found";
  if (other) return "several_found";
  if (object.reference !== name) return "other_reference";
  return (object.createdAt ?? claimedAt) <= claimedAt - ROUNDING_MS ? "older_than_call" : undefined;
}

/** A refusal made nothing, but for a decline, which may leave a failed payment behind. */
function mayHaveMade(
  { state, resolution, attempts, providerId }: CallView,
  objectId: string | undefined,
): boolean {
  if (resolution?.outcome === "not_executed") return false;
  if (providerId && objectId) return providerId === objectId;
  const status = attempts.at(-1)?.status ?? 0;
  return state !== "done" || resolution !== null || status < 400 || status === 402;
}

/** Whether another call of the same kind has the call's reference, and so may be what the provider knows by it. */
export async function isReferenceShared(
  env: Env,
  account: Account,
  { id, facts }: CallRecord,
  objectId?: string,
): Promise<boolean> {
  const { reference } = facts;
  if (reference === null) return false;
  const shards = await ledgers.askAll(env, account.name, (ledger) => ledger.search(reference, MAX_NAMESAKES));
  const kind = findRouted(account.writes, facts)?.entry;
  const isRival = (other: CallView) =>
    other.id !== id &&
    other.reference === reference &&
    findRouted(account.writes, other)?.entry === kind &&
    mayHaveMade(other, objectId);
  return shards.some((calls) => calls.length === MAX_NAMESAKES || calls.some(isRival));
}
