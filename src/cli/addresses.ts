import type { Account } from "../gateway/config/accounts.ts";
import { isLoopback } from "../gateway/http/address.ts";
import { UsageError } from "./command.ts";

/** Where `wrangler dev` listens. */
export const LOCAL_GATEWAY = "http://localhost:8787";

/** The gateway's origin, from a URL as people paste it. Only loopback may go without TLS. */
export function gatewayOf(given: string): URL {
  const text = given.trim();
  const scheme = isLoopback(text.replace(/(:\d+)?(\/.*)?$/, "")) ? "http" : "https";
  const full = text.includes("://") ? text : `${scheme}://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.protocol !== "https:" && !(url?.protocol === "http:" && isLoopback(url.hostname))) {
    throw new UsageError("The gateway's URL must be https, or http on loopback.");
  }
  // Node cannot resolve <account>.localhost.
  if (url.hostname.endsWith(".localhost")) url.hostname = "localhost";
  return new URL(url.origin);
}

/** An account's base URL at a gateway, or `undefined` if it is not served on that host. */
export function accountUrl({ name, hostnames }: Account, gateway: URL): string | undefined {
  if (hostnames.includes(gateway.hostname)) return gateway.origin;
  return hostnames.length === 0 || isLoopback(gateway.hostname) ? `${gateway.origin}/${name}` : undefined;
}
