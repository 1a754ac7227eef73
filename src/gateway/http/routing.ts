import type { Account } from "../config/accounts.ts";
import { isLoopback } from "./address.ts";
import type { Exchange } from "./exchange.ts";
import { Problem } from "./problem.ts";

export interface Destination {
  readonly account: Account;
  /** What is left of the path below the account. */
  readonly path: string;
}

/** An SDK that takes a host but no path cannot name an account, so it gets one only where there is no choice. */
function accountOfSdk({ config, request }: Exchange, hostname: string): Account | undefined {
  // Such a host names an account, and this one is mistyped.
  if (hostname.endsWith(".localhost")) return undefined;
  const agent = request.headers.get("user-agent") ?? "";
  const [only, another] = [...config.accounts.values()].filter(({ provider }) =>
    provider.sdkAgent?.test(agent),
  );
  return another ? undefined : only;
}

/** Finds the account that a request means: by its host, by its first path segment, or else by its SDK. */
export function findAccount(exchange: Exchange): Destination {
  const { config, url, binding } = exchange;
  const hostname = url.hostname.replace(/\.$/, "");
  const byHost = config.hosts.get(hostname);
  if (byHost) return { account: byHost, path: url.pathname };

  const name = url.pathname.split("/", 2)[1] ?? "";
  const named = config.accounts.get(name);
  const account = named ?? accountOfSdk(exchange, hostname);
  // A firewall rule on an account's own host must not be avoidable by way of another host.
  if (account && (account.hostnames.length === 0 || binding || isLoopback(hostname))) {
    return { account, path: named ? url.pathname.slice(name.length + 1) || "/" : url.pathname };
  }
  throw new Problem(
    "not_found",
    "Neither the host nor the first path segment names an account that is served here.",
  );
}
