/** The four ways in which a check finds out what became of a call. None of them guesses. */
import { toBytes } from "../../../encoding/bytes.ts";
import {
  type ProviderReply,
  type ProviderRequest,
  providerReply,
  readJson,
} from "../../../providers/kit/messages.ts";
import type { CallInDoubt, Found, Write } from "../../../providers/kit/writes.ts";
import type { Account } from "../../config/accounts.ts";
import type { Env } from "../../config/secrets.ts";
import { MiB } from "../../http/memory.ts";
import type { Seal } from "../../store/seal.ts";
import { outboundOf } from "../../upstream/call.ts";
import { send } from "../../upstream/send.ts";
import { eventsNaming } from "../../webhooks/store.ts";
import { attemptWrite } from "../attempt.ts";
import type { Outcome, Terms, Way } from "../ledger/messages.ts";
import type { Records } from "../ledger/records.ts";
import { type Kept, storedReply } from "../stored-bodies.ts";
import type { CallRecord, Doubt } from "../transitions.ts";
import { flawIn, isReferenceShared } from "./evidence.ts";
import { checkResendsBefore } from "./schedule.ts";

/** A call in doubt, with all that a way needs. */
export interface Case {
  readonly env: Env;
  readonly account: Account;
  readonly records: Records;
  readonly seal: Seal | undefined;
  readonly write: Write;
  readonly key: string;
  readonly call: CallRecord;
  readonly doubt: Doubt;
  readonly terms: Terms;
  readonly kept: Kept;
  /** As the adapter sees it. */
  readonly known: CallInDoubt;
}

export type Finding =
  | { readonly outcome: Outcome; readonly providerId?: string | undefined }
  | { readonly outcome?: undefined; readonly reason: string };

async function ask(
  { env, account, kept }: Case,
  { method, path, body = "" }: ProviderRequest,
  options?: Parameters<typeof send>[3],
): Promise<ProviderReply | undefined> {
  const call = outboundOf(account, method, path, toBytes(body));
  const headers = { ...kept.headers, ...call.headers };
  const { reply } = await send(account, { ...call, headers }, env, { maxBytes: MiB, ...options });
  return reply && providerReply(reply);
}

async function weigh(
  { env, account, call, known }: Case,
  found: readonly Found[],
  name: string,
): Promise<Finding> {
  const reason = flawIn(found, name, call.createdAt);
  if (reason) return { reason };
  const providerId = found[0]?.id;
  const isShared = name !== known.providerKey && (await isReferenceShared(env, account, call, providerId));
  return isShared ? { reason: "shared_reference" } : { outcome: "executed", providerId };
}

/** It takes a lease like any attempt, and its record is what settles the call. */
async function resend({
  env,
  account,
  records,
  seal,
  key,
  call,
  doubt,
  terms,
  kept,
  known,
}: Case): Promise<Finding> {
  if (!kept.request) return { reason: "not_possible" };
  const attemptId = crypto.randomUUID();
  const { name, timeoutMs } = account;
  records.claimAgain(call, { attemptId, timeoutMs });
  const { answer, ...attempted } = await attemptWrite(env, account, kept.request, {
    keyed: true,
    providerKey: known.providerKey,
    hide: terms.hide,
    creates: terms.creates,
    resendBefore: checkResendsBefore(account, call, doubt),
  });
  const reply = await storedReply(seal, name, call.id, answer.reply);
  records.record({ ...attempted, account: name, key, attemptId, id: call.id, reply });
  return attempted.verdict === "final" ? { outcome: "executed" } : { reason: "in_doubt" };
}

async function event(given: Case): Promise<Finding> {
  const { env, account, write, call, known } = given;
  const name = known[write.event?.names ?? "reference"];
  const events = await eventsNaming(env, account.name, name, call.createdAt);
  const named = events
    .flatMap((one) => write.event?.read(one, known) ?? [])
    .filter((one) => one.reference === name);
  // One call can cause several events, not all of which give its object's id or age.
  const createdAt = Math.min(...named.map((one) => one.createdAt ?? call.createdAt));
  const ids = [...new Set(named.flatMap(({ id }) => id ?? []))];
  const objects = named.length > 0 && ids.length === 0 ? [undefined] : ids;
  return weigh(
    given,
    objects.map((id) => ({ reference: name, id, createdAt })),
    name,
  );
}

async function lookup(given: Case): Promise<Finding> {
  const { account, write, doubt, known } = given;
  const request = write.lookup?.request(known);
  if (!request) return { reason: "not_possible" };
  const reply = await ask(given, request);
  if (!reply) return { reason: "no_answer" };
  const found = write.lookup?.read(reply, known);
  if (!found) return { reason: "unreadable" };

  const waitMs = 1000 * (account.settle?.absentAfterSeconds ?? Number.POSITIVE_INFINITY);
  const isAbsent = found.length === 0 && write.lookup?.provesAbsence && known.now >= doubt.endedAt + waitMs;
  return isAbsent ? { outcome: "not_executed" } : weigh(given, found, known.reference);
}

async function reversal(given: Case): Promise<Finding> {
  const { env, account, records, write, call, kept } = given;
  const body = kept.request && readJson(kept.request.body);
  const request = body && write.reversal?.request(body);
  if (!request) return { reason: "not_possible" };
  // It would cancel the other call's payment.
  if (await isReferenceShared(env, account, call)) return { reason: "shared_reference" };
  const reply = await ask(given, request, {
    keyed: true,
    beforeSend() {
      if (records.calls.at(call.serial)?.state !== "unknown")
        throw new Error("a late reply has settled the call");
      records.updateDoubt(call, { reversing: true });
    },
  });
  if (!reply) return { reason: "no_answer" };
  return write.reversal?.isReversed(reply) === true ? { outcome: "reversed" } : { reason: "refused" };
}

export const WAYS: Record<Way, (given: Case) => Promise<Finding>> = { resend, event, lookup, reversal };
