/** What may serve on a laptop, and must not reach production. */
import type { Config } from "../../gateway/config/load.ts";
import { readSecret } from "../../gateway/config/secrets.ts";
import { PLACEHOLDER } from "../init/account.ts";
import type { Secrets } from "../input/project.ts";
import { secretUses, urlUses } from "../input/variables.ts";
import { advice, error, type Finding, warning } from "./finding.ts";
import { isLocal, type Urls } from "./urls.ts";

/** Cloudflare publishes these, and one of them passes every token. */
const TURNSTILE_TEST_SECRET = /^\dx0{20,}AA$/;

export function* deployFaults(config: Config, urls: Urls): Iterable<Finding> {
  for (const { at, source, isBound } of urlUses(config)) {
    if (isBound || !isLocal(urls.get(at))) continue;
    const subject = typeof source === "object" ? `${source.env} is` : "is";
    yield error(at, `${subject} on this machine, which nothing on the internet can reach.`);
  }
  for (const { name, origins } of config.callers) {
    if (origins.some((origin) => origin.startsWith("http:") && isLocal(origin))) {
      yield warning(`callers.${name}.origins`, "lets pages on a visitor's own machine call the gateway.");
    }
  }
  for (const { name, environment, provider, options } of config.accounts.values()) {
    for (const option of Object.keys(options).filter((each) => options[each] === PLACEHOLDER)) {
      yield error(`accounts.${name}.options.${option}`, "is still the placeholder that init wrote.");
    }
    if (environment === "sandbox" && provider.baseUrls?.sandbox !== provider.baseUrls?.production) {
      yield advice(`accounts.${name}.environment`, "is the sandbox, so no real money moves.");
    }
  }
}

export async function developmentSecretFaults(
  config: Config,
  deployed: Secrets,
  development: Secrets | undefined,
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { at, secrets, requirement, credential } of secretUses(config)) {
    for (const secret of secrets) {
      const read = (from?: Secrets) => readSecret(from?.env ?? {}, secret).catch(() => undefined);
      const value = await read(deployed);
      if (value === undefined) continue;
      if (TURNSTILE_TEST_SECRET.test(value)) {
        findings.push(error(at, `${secret.env} is one of Turnstile's public test secrets.`));
      } else if (development && requirement && !credential && value === (await read(development))) {
        // Only the gateway's own: a provider's sandbox key may well serve both a laptop and a staging deploy.
        findings.push(
          error(at, `${secret.env} is the one in ${development.source}. Give production its own.`),
        );
      }
    }
  }
  return findings;
}
