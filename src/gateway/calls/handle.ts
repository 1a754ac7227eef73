import { authenticate } from "../access/authenticate.ts";
import { firstPassing, matchRules } from "../access/rules/rules.ts";
import { checkTokenUse, spendToken } from "../access/single-use.ts";
import { matchesAny } from "../config/route.ts";
import { readRequestBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { MemoryPool, MiB, type Share } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import type { Destination } from "../http/routing.ts";
import { bodyLimit, checkTarget, forwardedHeaders } from "../upstream/call.ts";
import { FAILURES, type Result, replyResponse } from "../upstream/reply.ts";
import { send } from "../upstream/send.ts";
import type { Admitted } from "./admitted.ts";
import type { Answer } from "./answer.ts";
import { hideFields } from "./hide.ts";
import { idempotencyKeyOf } from "./idempotency-key.ts";
import { sendKeyed } from "./keyed.ts";
import { answerToWrite, RELAY_REFUSED } from "./transitions.ts";

/** Room for two bodies of the largest size. */
const memory = new MemoryPool(21 * MiB);

/** The path of a call: caller, rule, ledger, signature, provider, reply. */
export async function handleCall(exchange: Exchange, { account, path }: Destination): Promise<Response> {
  const { request, url, line } = exchange;
  const { method } = request;
  const identity = await authenticate(exchange, {
    keyHeader: account.provider.keyHeader,
    admits: ({ name }) => account.rules.some((rule) => rule.caller.includes(name)),
  });
  const segments = checkTarget(method, path);
  const matches = matchRules(account, identity, method, segments);

  const share = memory.share();
  try {
    const body = await readRequestBody(request, bodyLimit(account), share);
    if (body.length > 0 && (method === "GET" || method === "HEAD")) {
      throw new Problem("invalid_request", `A ${method} cannot have a body.`);
    }
    const call = {
      method,
      path,
      search: url.search,
      headers: forwardedHeaders(account, request.headers),
      body,
    };
    const { config, env } = exchange;
    const { rule } = await firstPassing(matches, {
      config,
      env,
      account,
      identity,
      call,
      headers: request.headers,
    });
    line.route = rule.route.pattern;

    const admitted = { account, identity, rule, call };
    if (matchesAny(account.reads, method, segments)) {
      return respond(exchange, await sendDirect(exchange, admitted, answerToRead, share));
    }
    const key = idempotencyKeyOf(request, rule, identity);
    const sending =
      key === undefined ? sendDirect(exchange, admitted, answerToWrite) : sendKeyed(exchange, admitted, key);
    return respond(exchange, await sending);
  } finally {
    share.release();
  }
}

/** For calls that the ledger does not see: reads, and writes that may go without a key. */
async function sendDirect(
  exchange: Exchange,
  { account, identity, rule, call }: Admitted,
  answerTo: (result: Result) => Answer,
  share?: Share,
): Promise<Answer> {
  const tokenUse = await checkTokenUse(exchange, identity, crypto.randomUUID());
  const beforeSend = () => tokenUse && spendToken(exchange.env, tokenUse);

  const startedAt = Date.now();
  const result = await send(account, call, exchange.env, { share, beforeSend });
  const providerMs = Date.now() - startedAt;
  return { ...answerTo(result.reply ? { reply: hideFields(result.reply, rule.hide) } : result), providerMs };
}

function answerToRead({ reply, failure }: Result): Answer {
  if (reply) return { reply };
  if (failure === "relay") return { problem: RELAY_REFUSED };
  const reason = FAILURES[failure];
  if (failure === "too_large")
    return { problem: { code: "too_large", detail: "The provider's reply is larger than 10 MiB." } };
  const detail = `The read failed: ${reason}. It is safe to send again.`;
  return {
    problem: { code: "provider_unavailable", status: failure === "timeout" ? 504 : 502, detail, reason },
  };
}

function respond(
  { line }: Exchange,
  { reply, problem, replayed, unknown, id, providerMs }: Answer,
): Response {
  line.id = id;
  line.providerMs = providerMs;
  if (!reply) throw new Problem("outcome_unknown", "The ledger gave no answer.", problem);

  line.outcome = unknown ? "outcome_unknown" : replayed ? "replayed" : "forwarded";
  const response = replyResponse(reply);
  if (replayed) response.headers.set("Idempotent-Replayed", "true");
  if (unknown) response.headers.set("Gateway-Outcome", "unknown");
  return response;
}
