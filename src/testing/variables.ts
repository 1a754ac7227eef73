/** Makes up a value for every variable that a config names, so that a test needs no secrets file. */
import { randomBytes, randomInt } from "node:crypto";
import { secretUses, type UrlUse, urlUses } from "../cli/input/variables.ts";
import { standInKeys } from "../cli/trigger/samples/keys.ts";
import type { Config } from "../gateway/config/load.ts";

/** Thirty-two hex digits pass for almost every kind of secret. */
const anySecret = () => randomBytes(16).toString("hex");

export function madeUpCredential(provider: string, name: string): string {
  if (/publicKey$/i.test(name)) return standInKeys().publicPem;
  if (/privateKey$/i.test(name)) return standInKeys(provider === "truelayer" ? "P-521" : "rsa").privatePem;
  return name === "participantId" ? String(randomInt(1e4, 1e5)) : anySecret();
}

function madeUpUrl({ at, account }: UrlUse): string {
  if (at.endsWith(".baseUrl")) {
    const { sandbox, production } = account?.provider.baseUrls ?? {};
    return sandbox ?? production ?? "https://provider.test";
  }
  if (at.endsWith(".webhooks.url")) return `https://gateway.test/${account?.name}/_gateway/webhook`;
  return account ? "https://app.test/webhooks" : "https://alerts.test/";
}

export function madeUpVariables(config: Config): Record<string, string> {
  const env: Record<string, string> = {};
  for (const { at, secrets, credential } of secretUses(config)) {
    for (const { env: name } of secrets) {
      if (credential) env[name] ??= madeUpCredential(credential.account.provider.name, credential.name);
      else if (at.endsWith(".deliverTo.secret")) env[name] = `whsec_${randomBytes(24).toString("base64")}`;
      else env[name] ??= anySecret();
    }
  }
  for (const use of urlUses(config)) {
    if (typeof use.source === "object") env[use.source.env] ??= madeUpUrl(use);
  }
  return env;
}
