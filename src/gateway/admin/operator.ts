import { type Audience, authenticate } from "../access/authenticate.ts";
import type { Identity } from "../access/identity.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";

/** Cloudflare Access puts its JWT here. */
export const ACCESS_HEADER = "cf-access-jwt-assertion";

/** Without `admin` in the config, nothing shows that the admin API and the console exist. */
export function adminAudience({ config: { admins } }: Exchange): Audience {
  if (!admins) throw new Problem("not_found", "The gateway has no such route.");
  return { keyHeader: ACCESS_HEADER, admits: ({ name }) => admins.includes(name) };
}

/** A browser adds Access's cookie to a request that another site makes, so such a request may change nothing. */
export function refuseCrossSite({ request: { method, headers }, url }: Exchange): void {
  if (method === "GET" || method === "HEAD" || /^bearer /i.test(headers.get("authorization") ?? "")) return;
  const site = headers.get("sec-fetch-site");
  const isOwn = site ? site === "same-origin" : (headers.get("origin") ?? url.origin) === url.origin;
  if (!isOwn) throw new Problem("forbidden", "This request came from another site.");
}

export function requireAdmin(audience: Audience, identity: Identity): Identity {
  if (!audience.admits(identity.caller))
    throw new Problem("forbidden", `The caller "${identity.caller.name}" is not in admin.callers.`);
  return identity;
}

export async function authenticateOperator(exchange: Exchange): Promise<Identity> {
  const audience = adminAudience(exchange);
  const identity = requireAdmin(audience, await authenticate(exchange, audience));
  refuseCrossSite(exchange);
  return identity;
}
