/** Asks each provider whether it takes the account's credentials, with one read. */
import { toBytes } from "../../encoding/bytes.ts";
import type { Account } from "../../gateway/config/accounts.ts";
import { readCredentials } from "../../gateway/config/credentials.ts";
import { matchesAny, pathSegments } from "../../gateway/config/route.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { readBaseUrl } from "../../gateway/config/urls.ts";
import { problemOf } from "../../gateway/http/problem.ts";
import { NoAccessToken } from "../../gateway/upstream/access-token.ts";
import { outboundOf } from "../../gateway/upstream/call.ts";
import { FAILURES } from "../../gateway/upstream/reply.ts";
import { send } from "../../gateway/upstream/send.ts";
import { providerReply } from "../../providers/kit/messages.ts";
import { nonceOf } from "../input/request-flags.ts";
import { advice, error, type Finding, warning } from "./finding.ts";

const TIMEOUT_MS = 15_000;

interface Verdict {
  readonly result: "accepted" | "refused" | "unreachable" | "unclear" | "skipped";
  /** It never quotes the provider, whose answer may hold customers' data or part of a key. */
  readonly detail: string;
}

export interface Probe extends Verdict {
  readonly account: string;
}

function byStatus(status: number, what: string): Verdict {
  const detail = `${what} got ${status}`;
  if (status < 300) return { result: "accepted", detail };
  if (status === 401 || status === 403) return { result: "refused", detail };
  return { result: status >= 500 || status === 408 || status === 429 ? "unreachable" : "unclear", detail };
}

function byError(cause: unknown): Verdict {
  const { reason, detail } = problemOf(cause);
  if (!(cause instanceof NoAccessToken)) return { result: "skipped", detail: reason ?? detail };
  const status = cause.providerStatus;
  if (status === undefined) return { result: "unreachable", detail: reason ?? detail };
  const verdict = byStatus(status, "the request for an access token");
  // OAuth refuses a client with 400 as well.
  return status === 400 ? { ...verdict, result: "refused" } : verdict;
}

async function ask(account: Account, env: Env): Promise<Verdict> {
  const { provider, environment, options, egress } = account;
  if (!provider.probe) return { result: "skipped", detail: `no harmless read is known for ${provider.name}` };
  if (egress && "binding" in egress) {
    return { result: "skipped", detail: `only the Worker can call through the binding ${egress.binding}` };
  }
  const { credentials } = await readCredentials(account, env);
  const request = provider.probe({
    baseUrl: await readBaseUrl(account, env),
    environment,
    options,
    credentials,
  });
  const call = outboundOf(account, request.method, request.path, toBytes(request.body ?? ""));
  if (!matchesAny(account.reads, call.method, pathSegments(call.path))) {
    return { result: "skipped", detail: "the adapter's probe is not among its reads" };
  }

  const now = Date.now();
  const { reply, failure } = await send(account, call, env, {
    nonce: nonceOf(account, now),
    deadline: now + Math.min(account.timeoutMs, TIMEOUT_MS),
  });
  if (reply) {
    const verdict = byStatus(reply.status, `${call.method} ${request.path.replace(/\?.*/, "")}`);
    return request.isAccepted?.(providerReply(reply)) ? { ...verdict, result: "accepted" } : verdict;
  }
  const result = { unverified: "refused", relay: "refused", redirect: "unclear" } as const;
  return {
    result: failure in result ? result[failure as keyof typeof result] : "unreachable",
    detail: FAILURES[failure],
  };
}

export async function probe(account: Account, env: Env): Promise<Probe> {
  return { account: account.name, ...(await ask(account, env).catch(byError)) };
}

export function probeFindings({ account, result, detail }: Probe): Finding[] {
  const at = `accounts.${account}`;
  return {
    accepted: [],
    refused: [error(`${at}.credentials`, `were refused: ${detail}.`)],
    unreachable: [
      error(at, `the provider could not be reached, which says nothing of the credentials: ${detail}.`),
    ],
    unclear: [warning(at, `the provider neither took nor refused the credentials: ${detail}.`)],
    skipped: [advice(at, `was not tried: ${detail}.`)],
  }[result];
}
