import type { Account } from "../config/accounts.ts";
import { isLoopback } from "./address.ts";
import type { Exchange } from "./exchange.ts";
import { Problem } from "./problem.ts";

export interface Destination {
  readonly account: Account;
  /** What is left of the path below the account. */
  readonly path: string;
}

/** Finds the account that a request means: by its host, or else by its first path segment. */
export function findAccount({ config, url, binding }: Exchange): Destination {
  const hostname = url.hostname.replace(/\.$/, "");
  const byHost = config.hosts.get(hostname);
  if (byHost) return { account: byHost, path: url.pathname };

  const name = url.pathname.split("/", 2)[1] ?? "";
  const account = config.accounts.get(name);
  // A firewall rule on an account's own host must not be avoidable by way of another host.
  if (account && (account.hostnames.length === 0 || binding || isLoopback(hostname))) {
    return { account, path: url.pathname.slice(name.length + 1) || "/" };
  }
  throw new Problem(
    "not_found",
    "Neither the host nor the first path segment names an account that is served here.",
  );
}
