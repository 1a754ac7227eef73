import type { Bytes } from "../../encoding/bytes.ts";
import type { JudgedCall } from "../../providers/kit/writes.ts";
import type { Account } from "../config/accounts.ts";
import { compileRoute, hiddenSteps, METHODS, pathSegments } from "../config/route.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";

export const MAX_BODY_BYTES = 10 * MiB;

/** A call before it is signed. Plain data, so that the ledger can keep it. */
export interface Outbound {
  readonly method: string;
  /** Below the account's base URL. */
  readonly path: string;
  /** With its `?`, or empty. */
  readonly search: string;
  /** Those of the caller's that are forwarded, with lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
}

export function bodyLimit({ provider }: Account): number {
  return Math.min(provider.maxBodyBytes ?? MAX_BODY_BYTES, MAX_BODY_BYTES);
}

/** The decoded segments of a path that is safe to forward. */
export function checkTarget(method: string, path: string): string[] {
  if (!METHODS.includes(method))
    throw new Problem("invalid_request", `The method must be one of ${METHODS.join(", ")}.`);
  const segments = pathSegments(path);
  if (segments[0] === "_gateway") throw new Problem("not_found", "The gateway has no such route.");
  if (segments.some((segment) => hiddenSteps(segment).includes(".."))) {
    throw new Problem("forbidden", "The path hides a `..` step.");
  }
  return segments;
}

/** A call as adapters ask about its route. */
export function routeOf({
  method,
  path,
}: Pick<Outbound, "method" | "path">): Omit<JudgedCall, "deduplicated"> {
  const is = (...routes: string[]) =>
    routes.some((route) => compileRoute(route).match(method, pathSegments(path)));
  return { method, path, is };
}

/** The only headers of the caller's that reach the provider. */
export function forwardedHeaders(account: Account, given: Headers): Record<string, string> {
  // Without such a header, the call would run on the account's own money.
  const unlisted = account.provider.accountHeaders?.find(
    (name) => given.has(name) && !account.forwardHeaders.includes(name.toLowerCase()),
  );
  if (unlisted) {
    throw new Problem(
      "forbidden",
      `The ${unlisted} header chooses whose account is used, and is not in this account's forwardHeaders. Nothing was sent.`,
    );
  }

  const headers: Record<string, string> = {};
  for (const name of ["content-type", "accept", ...account.forwardHeaders]) {
    const value = given.get(name);
    if (value !== null) headers[name] = value;
  }
  if (account.provider.jsonOnly) headers["content-type"] = "application/json";
  return headers;
}

/** A call that the gateway or an operator writes, where `target` is a path and query. Its body is JSON or none. */
export function outboundOf(
  account: Account,
  method: string,
  target: string,
  body: Bytes,
  given = new Headers(),
): Outbound {
  const { pathname: path, search } = new URL(`http://base${target}`);
  const json: Record<string, string> = body.length > 0 ? { "content-type": "application/json" } : {};
  return { method, path, search, body, headers: { ...json, ...forwardedHeaders(account, given) } };
}
