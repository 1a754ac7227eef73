/** Makes up a value for every variable that a config names, so that a test needs no secrets file. */
import { generateKeyPairSync, type KeyObject, randomBytes, randomInt } from "node:crypto";
import { secretUses, type UrlUse, urlUses } from "../cli/input/variables.ts";
import type { Config } from "../gateway/config/load.ts";

let rsa: { privateKey: KeyObject; publicKey: KeyObject } | undefined;

function rsaPair() {
  rsa ??= generateKeyPairSync("rsa", { modulusLength: 2048 });
  return rsa;
}

/** Where a provider signs with a private key, this is the stand-in's. */
export const providerKey = () => rsaPair().privateKey;

/** Thirty-two hex digits pass for almost every kind of secret. */
const anySecret = () => randomBytes(16).toString("hex");

export function madeUpCredential(provider: string, name: string): string {
  if (/publicKey$/i.test(name)) return String(rsaPair().publicKey.export({ type: "spki", format: "pem" }));
  if (/privateKey$/i.test(name)) {
    const pair = provider === "truelayer" ? generateKeyPairSync("ec", { namedCurve: "P-521" }) : rsaPair();
    return String(pair.privateKey.export({ type: "pkcs8", format: "pem" }));
  }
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
