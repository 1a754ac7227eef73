/** Reads every URL that the config names, as the gateway will. */
import type { Config } from "../../gateway/config/load.ts";
import { readUrl } from "../../gateway/config/urls.ts";
import { isLoopback } from "../../gateway/http/address.ts";
import type { Secrets } from "../input/project.ts";
import { urlUses } from "../input/variables.ts";
import type { Wrangler } from "../input/wrangler.ts";
import { error, type Finding } from "./finding.ts";

/** By their paths in the config. One that is in a variable which could not be read is absent. */
export type Urls = ReadonlyMap<string, string>;

export function isLocal(url: string | undefined): boolean {
  // No browser or gateway reaches "any address" either, though servers print it.
  return url !== undefined && (isLoopback(new URL(url).hostname) || new URL(url).hostname === "0.0.0.0");
}

/** Without `secrets`, only the wrangler file's `vars` are at hand. */
export async function readUrls(config: Config, secrets: Secrets | undefined, wrangler: Wrangler | undefined) {
  const env = secrets?.env ?? wrangler?.vars ?? {};
  const urls = new Map<string, string>();
  const findings: Finding[] = [];
  for (const { at, source, schema } of urlUses(config)) {
    const variable = typeof source === "object" && source.env;
    if (variable && (wrangler?.storedSecrets.has(variable) || !(secrets || variable in env))) continue;
    try {
      urls.set(at, await readUrl(env, source, schema));
    } catch (cause) {
      findings.push(error(at, `${(cause as Error).message} in ${secrets?.source ?? wrangler?.file}.`));
    }
  }
  return { urls, findings };
}
