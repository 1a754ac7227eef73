import { authenticate } from "../access/authenticate.ts";
import { firstPassing, matchRules } from "../access/rules/rules.ts";
import { matchesAny } from "../config/route.ts";
import { readRequestBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { MemoryPool, MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import type { Destination } from "../http/routing.ts";
import { bodyLimit, checkTarget, forwardedHeaders } from "../upstream/call.ts";
import { withGatewayLinks } from "../upstream/links.ts";
import { replyResponse } from "../upstream/reply.ts";
import type { Answer } from "./answer.ts";
import { sendRead, sendUnkeyed } from "./direct.ts";
import { idempotencyKeyOf } from "./idempotency-key.ts";
import { sendKeyed } from "./keyed.ts";

/** Room for two bodies of the largest size. */
const memory = new MemoryPool(21 * MiB);

/** The path of a call: caller, rule, ledger, signature, provider, reply. */
export async function handleCall(exchange: Exchange, destination: Destination): Promise<Response> {
  const { request, url, config, env, context, line } = exchange;
  const { account, path } = destination;
  const { method, headers } = request;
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
    const call = { method, path, search: url.search, headers: forwardedHeaders(account, headers), body };
    const passed = await firstPassing(matches, { config, env, account, identity, call, headers });
    line.route = passed.rule.route.pattern;

    const admitted = { ...passed, account, identity, call };
    if (matchesAny(account.reads, method, segments)) {
      return await respond(exchange, destination, await sendRead(exchange, admitted, share));
    }
    const key = idempotencyKeyOf(request, admitted);
    const sending = key ? sendKeyed(exchange, admitted, key) : sendUnkeyed(exchange, admitted);
    // A caller who hangs up must not end a write halfway.
    context.waitUntil(sending.catch(() => {}));
    return await respond(exchange, destination, await sending);
  } finally {
    share.release();
  }
}

async function respond(
  { url, env, line }: Exchange,
  { account, path }: Destination,
  { reply, problem, replayed, unknown, id, nextCheckAt, providerMs }: Answer,
): Promise<Response> {
  line.id = id;
  line.providerMs = providerMs;
  // A second more than the wait, for the check itself.
  const retryAfter = nextCheckAt && Math.max(Math.ceil((nextCheckAt - Date.now()) / 1000), 0) + 1;
  if (!reply) throw new Problem("outcome_unknown", "The ledger gave no answer.", { retryAfter, ...problem });

  line.outcome = unknown ? "outcome_unknown" : replayed ? "replayed" : "forwarded";
  const response = replyResponse(await withGatewayLinks(account, reply, env, url, path));
  if (replayed) response.headers.set("Idempotent-Replayed", "true");
  if (unknown) response.headers.set("Gateway-Outcome", "unknown");
  if (retryAfter) response.headers.set("Retry-After", String(retryAfter));
  return response;
}
