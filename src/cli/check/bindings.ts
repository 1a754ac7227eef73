/** Holds the config against the wrangler file. */
import type { Config } from "../../gateway/config/load.ts";
import { parseWrangler, type Wrangler } from "../input/wrangler.ts";
import { packageFile } from "../package.ts";
import { error, type Finding, warning } from "./finding.ts";

function* namedBindings({ callers, accounts }: Config): Iterable<[at: string, binding: string | undefined]> {
  for (const { name, rateLimit } of callers) yield [`callers.${name}.rateLimit`, rateLimit?.binding];
  for (const { name, egress, webhooks } of accounts.values()) {
    if (egress && "binding" in egress) yield [`accounts.${name}.egress`, egress.binding];
    yield [`accounts.${name}.webhooks.deliverTo`, webhooks?.deliverTo.binding];
  }
}

function isRouted(host: string, wrangler: Wrangler | undefined): boolean {
  const fits = (route: string) => (route.startsWith("*") ? host.endsWith(route.slice(1)) : host === route);
  return wrangler?.routedHosts.some(fits) ?? false;
}

export function* bindingFaults(config: Config, wrangler: Wrangler | undefined): Iterable<Finding> {
  const accounts = [...config.accounts.values()];
  for (const { name, hostnames } of accounts) {
    if (hostnames.length === 0 || hostnames.some((host) => isRouted(host, wrangler))) continue;
    yield warning(
      `accounts.${name}.hostnames`,
      `once deployed, the account is served only at ${hostnames.join(", ")}, never on workers.dev, and the wrangler file has no route there.`,
    );
  }
  if (!wrangler) {
    yield warning("wrangler.toml", "is not in this folder, so no binding was checked.");
    return;
  }

  const { file, bindings } = wrangler;
  for (const binding of parseWrangler(packageFile("wrangler.toml"), "wrangler.toml").bindings) {
    if (!bindings.has(binding)) yield error(file, `lacks the gateway's own binding ${binding}.`);
  }
  for (const [at, binding] of namedBindings(config)) {
    if (binding && !bindings.has(binding)) yield error(at, `the binding ${binding} is not in ${file}.`);
  }
  if (wrangler.recordsUrls && accounts.some(({ webhooks }) => webhooks?.token)) {
    yield warning(file, "turns on invocation logs or traces, which record URLs, and so a webhook's token.");
  }
}
