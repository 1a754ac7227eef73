/** What the Worker tells the ledger of a keyed call before it sends it. */
import type { Account } from "../config/accounts.ts";
import { findRouted } from "../config/route.ts";
import { readBaseUrl } from "../config/urls.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Seal } from "../store/seal.ts";
import { digestOf } from "../store/shards.ts";
import type { Outbound } from "../upstream/call.ts";
import type { Admitted } from "./admitted.ts";
import { fieldsOf, type ReadField } from "./fields.ts";
import { callerHeaders, fingerprintsOf } from "./fingerprint.ts";
import type { IdempotencyKey } from "./idempotency-key.ts";
import type { Claim } from "./ledger/messages.ts";
import { type Kept, MAX_KEPT_BYTES, storedKept } from "./stored-bodies.ts";
import { resendWindowMs } from "./transitions.ts";

/** The order's own id, by which a call can be found at the provider. */
function referenceOf({ writes, provider }: Account, call: Outbound, read: ReadField): string | null {
  const write = findRouted(writes, call)?.entry;
  for (const path of (write ? write.reference : provider.references) ?? []) {
    const reference = read(path);
    if (reference) return reference;
  }
  return null;
}

function keptOf(account: Account, call: Outbound, read: ReadField, canSeal: boolean): Kept | undefined {
  const write = account.settle && findRouted(account.writes, call)?.entry;
  if (!write) return undefined;
  const fields = Object.entries(write.keep ?? {}).map(([name, path]) => [name, read(path)] as const);
  const headers = write.lookup || write.reversal ? callerHeaders(call) : [];
  const keepsRequest = canSeal && (write.resend ?? write.reversal) && call.body.length <= MAX_KEPT_BYTES;
  if (!keepsRequest && fields.length + headers.length === 0) return undefined;
  return {
    fields: Object.fromEntries(fields),
    headers: Object.fromEntries(headers),
    request: keepsRequest ? call : undefined,
  };
}

export async function claimOf(
  { env }: Exchange,
  { account, identity, rule, call, spends, creates }: Admitted,
  { text: idempotencyKey, scope }: IdempotencyKey,
  seal: Seal | undefined,
): Promise<Claim> {
  const { name: caller } = identity.caller;
  const subject = identity.claims.sub ?? null;
  const key = await digestOf([account.name, caller, subject, idempotencyKey, ...scope]);
  const baseUrl = await readBaseUrl(account, env);
  const read = fieldsOf(call);
  const reference = referenceOf(account, call, read);
  const facts = { caller, subject, idempotencyKey, method: call.method, path: call.path, reference };
  const kept = keptOf(account, call, read, seal !== undefined);
  const attemptId = crypto.randomUUID();
  return {
    account: account.name,
    key,
    attemptId,
    fingerprints: await fingerprintsOf(baseUrl, call),
    facts,
    timeoutMs: account.timeoutMs,
    windowMs: resendWindowMs(account, facts),
    terms: {
      baseUrl,
      hide: rule.hide,
      creates,
      spent: spends.length > 0 ? { id: attemptId, spends } : undefined,
      keepsRequest: kept?.request !== undefined,
    },
    kept: kept && (await storedKept(seal, account.name, key, kept)),
  };
}
