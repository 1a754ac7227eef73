import type { Caller } from "../config/callers.ts";
import { METHODS } from "../config/route.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";

const EXPOSED = /^(gateway-|(x-)?rate-?limit|idempotent-replayed$|retry-after$|server-timing$)/;

function forbiddenOrigin(): Problem {
  return new Problem("forbidden", "This origin is not among the caller's `origins`.");
}

export function isPreflight({ method, headers }: Request): boolean {
  return method === "OPTIONS" && headers.has("access-control-request-method");
}

/** A preflight carries no credential, so it passes for an origin that any caller lists. */
export function answerPreflight({ request, config }: Exchange): Response {
  if (!config.origins.has(request.headers.get("origin") ?? "")) throw forbiddenOrigin();
  return new Response(null, {
    status: 204,
    headers: {
      "Access-Control-Allow-Methods": METHODS.join(", "),
      // Any header may be sent, since only listed ones are forwarded.
      "Access-Control-Allow-Headers": request.headers.get("access-control-request-headers") ?? "",
      "Access-Control-Max-Age": "7200",
    },
  });
}

/**
 * Refuses a page that could make this caller's call but must not read its answer, before any money moves.
 * A caller without `origins` is a server, whose stray `Origin` matters only if it is another caller's.
 */
export function checkOrigin({ request, config, url }: Exchange, caller: Caller): void {
  const origin = request.headers.get("origin");
  if (origin === null || origin === url.origin || caller.origins.includes(origin)) return;
  if (caller.origins.length > 0 || config.origins.has(origin)) throw forbiddenOrigin();
}

export function addCorsHeaders({ request, config }: Exchange, headers: Headers): void {
  const origin = request.headers.get("origin");
  if (origin === null || !config.origins.has(origin)) return;
  headers.set(
    "Access-Control-Expose-Headers",
    [...headers.keys()].filter((name) => EXPOSED.test(name)).join(", "),
  );
  headers.set("Access-Control-Allow-Origin", origin);
  headers.append("Vary", "Origin");
}
