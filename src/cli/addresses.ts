import type { Account } from "../gateway/config/accounts.ts";
import { isLoopback } from "../gateway/http/address.ts";
import { UsageError } from "./command.ts";
import { isFields } from "./input/json.ts";
import type { Wrangler } from "./input/wrangler.ts";

/** Where `wrangler dev` listens unless told otherwise. */
export const LOCAL_GATEWAY = "http://localhost:8787";

/** Where it listens in this project. */
export function localGateway(wrangler: Wrangler | undefined): string {
  const { dev } = wrangler?.settings ?? {};
  return isFields(dev) && Number.isInteger(dev.port) ? `http://localhost:${dev.port}` : LOCAL_GATEWAY;
}

/** An origin, from a URL as people paste it. */
function originOf(given: string): URL | undefined {
  const text = given.trim();
  const scheme = isLoopback(text.replace(/(:\d+)?(\/.*)?$/, "")) ? "http" : "https";
  const full = text.includes("://") ? text : `${scheme}://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) return undefined;
  // Node cannot resolve <account>.localhost.
  if (url.hostname.endsWith(".localhost")) url.hostname = "localhost";
  return new URL(url.origin);
}

/** Only loopback may go without TLS. */
export function gatewayOf(given: string): URL {
  const url = originOf(given);
  if (url && (url.protocol === "https:" || isLoopback(url.hostname))) return url;
  throw new UsageError("The gateway's URL must be https, or http on loopback.");
}

/** For samples, each of which would be a forged payment at a deployed gateway. */
export function loopbackGatewayOf(given: string): URL {
  const url = originOf(given);
  if (url && isLoopback(url.hostname)) return url;
  throw new UsageError(`The gateway's URL must be on loopback, such as ${LOCAL_GATEWAY}.`);
}

/** A URL with nothing that could be a credential. */
export function plainUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** An account's base URL at a gateway, or `undefined` if it is not served on that host. */
export function accountUrl({ name, hostnames }: Account, gateway: URL): string | undefined {
  if (hostnames.includes(gateway.hostname)) return gateway.origin;
  return hostnames.length === 0 || isLoopback(gateway.hostname) ? `${gateway.origin}/${name}` : undefined;
}
