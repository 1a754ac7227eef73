/** The one way to a provider: token, nonce, signature, egress, and a reply that is fit to pass on. */
import { toBytes } from "../../encoding/bytes.ts";
import { Refusal } from "../../providers/kit/errors.ts";
import { providerReply } from "../../providers/kit/messages.ts";
import type { Account } from "../config/accounts.ts";
import { type AccountCredentials, readCredentials } from "../config/credentials.ts";
import type { Env } from "../config/secrets.ts";
import { readBaseUrl } from "../config/urls.ts";
import { Problem, problemOf } from "../http/problem.ts";
import { log, logAdapterError } from "../log.ts";
import { accessToken } from "./access-token.ts";
import { type Outbound, outboundOf } from "./call.ts";
import { egressOf } from "./egress.ts";
import type { HttpReply, Limits } from "./exchange.ts";
import { judge, judgedCall } from "./judge.ts";
import { nextNonce } from "./nonce.ts";
import { cleanReply, type Reply, type Result } from "./reply.ts";
import { signCall } from "./sign.ts";

interface SendOptions extends Pick<Limits, "maxBytes" | "share"> {
  /** The key by which the provider de-duplicates the call. */
  readonly providerKey?: string | undefined;
  /** The call must reach the provider at most once. */
  readonly keyed?: boolean;
  /** When to give up, in milliseconds since 1970. The account's `timeoutMs` from now unless set. */
  readonly deadline?: number;
  /** In place of a new one, where there is no object to keep a provider's clock. */
  readonly nonce?: string | undefined;
  /** Awaited once, after signing and before the first byte can leave. It stops the call by throwing. */
  beforeSend?(): unknown;
}

interface Attempt extends Omit<SendOptions, "deadline">, Pick<Limits, "deadline" | "chunked"> {
  readonly refusedToken?: string | undefined;
}

async function isAuthentic(
  { name, provider, options }: Account,
  { method, path }: Outbound,
  { credentials }: AccountCredentials,
  reply: HttpReply,
): Promise<boolean> {
  try {
    const given = providerReply({ ...reply, headers: [...reply.headers] });
    await provider.verifyReply?.(given, { method, path, credentials, options, now: Date.now() });
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) logAdapterError(name, "verifyReply", error);
    else log({ kind: "warning", account: name, outcome: "reply_unverified", reason: error.message });
    return false;
  }
}

/** Signs a call afresh and sends it once. If this throws, nothing was sent. */
async function attempt(
  account: Account,
  call: Outbound,
  env: Env,
  how: Attempt,
): Promise<{ readonly result: Result; readonly token?: string | undefined }> {
  const { provider, environment, options } = account;
  const { deadline, providerKey: idempotencyKey, refusedToken: refused } = how;
  const held = await readCredentials(account, env);
  const baseUrl = await readBaseUrl(account, env);
  const egress = await egressOf(account, env);
  const view = { baseUrl, environment, options, credentials: held.credentials };
  const token =
    provider.accessToken &&
    (await accessToken(account, provider.accessToken, { path: call.path, view, egress, deadline, refused }));
  const nonce = how.nonce ?? (await nextNonce(account, held, env));
  const moment = { baseUrl, now: Date.now(), nonce, idempotencyKey, accessToken: token };
  const signed = await signCall(account, call, held, moment);

  await how.beforeSend?.();
  if (Date.now() >= deadline) throw new Problem("provider_unavailable", "Time ran out. Nothing was sent.");
  const { reply, failure } = await egress.exchange(signed, how);
  if (!reply) return { result: { failure } };
  if (provider.verifyReply && !(await isAuthentic(account, call, held, reply))) {
    return { result: { failure: "unverified" } };
  }
  const secrets = [...signed.secrets, ...egress.secrets, ...(refused ? [refused] : [])];
  return { result: { reply: cleanReply(reply, secrets, held.verifiers) }, token };
}

/** Another attempt at a call that the provider refused without executing it. */
function attemptAgain(account: Account, call: Outbound, env: Env, how: Attempt): ReturnType<typeof attempt> {
  return attempt(account, call, env, { ...how, beforeSend: () => {} }).catch((error: unknown) => {
    const { code, reason, detail } = problemOf(error);
    log({ kind: "warning", account: account.name, outcome: code, reason: reason ?? detail });
    return { result: { failure: "unmended" } };
  });
}

/** Sends a call, and once more for each refusal that the gateway can mend. */
async function sendMending(account: Account, call: Outbound, env: Env, given: Attempt): Promise<Result> {
  // workerd itself sends a PUT or DELETE again if it has no body and a reused connection breaks
  // (capnproto/capnproto#2785). It cannot replay a stream, so such a call goes chunked unless the server objects.
  const chunked = given.keyed === true && call.body.length === 0 && ["PUT", "DELETE"].includes(call.method);
  let how = { ...given, chunked };
  let sent = await attempt(account, call, env, how);
  if (chunked && sent.result.reply?.status === 411) {
    how = { ...how, chunked: false };
    sent = await attemptAgain(account, call, env, how);
  }

  const { result, token } = sent;
  if (!token || result.reply?.status !== 401) return result;
  const verdict = judge(account, call, result, {
    deduplicated: how.providerKey !== undefined,
    resent: false,
  });
  if (verdict !== "not_executed") return result;
  return (await attemptAgain(account, call, env, { ...how, refusedToken: token })).result;
}

/** The object that a "done already" reply names, if the adapter knows such replies and the object can be read. */
async function firstResult(
  account: Account,
  call: Outbound,
  env: Env,
  { deadline, maxBytes, providerKey }: Attempt,
  reply: Reply,
): Promise<Result | undefined> {
  try {
    const judged = judgedCall(call, providerKey !== undefined);
    const request = account.provider.firstResult?.(providerReply(reply), judged);
    if (!request) return undefined;
    // The call's own headers may choose the account and the API's version.
    const { "content-type": _, ...headers } = call.headers;
    const read = outboundOf(account, request.method, request.path, toBytes(request.body ?? ""));
    const found = await sendMending(account, { ...read, headers: { ...headers, ...read.headers } }, env, {
      deadline,
      maxBytes,
    });
    return found.reply && found.reply.status < 300 ? found : undefined;
  } catch (error) {
    if (!(error instanceof Problem)) logAdapterError(account.name, "firstResult", error);
    return undefined;
  }
}

/** Signs a call and sends it to the account's provider. If this throws, nothing was sent. */
export async function send(
  account: Account,
  call: Outbound,
  env: Env,
  options: SendOptions = {},
): Promise<Result> {
  const how = { ...options, deadline: options.deadline ?? Date.now() + account.timeoutMs };
  const result = await sendMending(account, call, env, how);
  if (!result.reply || !account.provider.firstResult) return result;
  return (await firstResult(account, call, env, how, result.reply)) ?? result;
}
