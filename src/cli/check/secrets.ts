/** Reads every secret that the config names, as the gateway will. */
import { NO_BYTES, toBytes } from "../../encoding/bytes.ts";
import type { Account } from "../../gateway/config/accounts.ts";
import { readCredentials } from "../../gateway/config/credentials.ts";
import type { Config } from "../../gateway/config/load.ts";
import { type Env, readSecret } from "../../gateway/config/secrets.ts";
import { outboundOf } from "../../gateway/upstream/call.ts";
import { signCall } from "../../gateway/upstream/sign.ts";
import { receiverOf, verifyNotification } from "../../gateway/webhooks/verify.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Secrets } from "../input/project.ts";
import { secretUses } from "../input/variables.ts";
import type { Wrangler } from "../input/wrangler.ts";
import { error, type Finding, warning } from "./finding.ts";

/** Only an adapter knows what form its credentials take, so it is given a call and a webhook to try them on. */
async function adapterFaults(account: Account, env: Env): Promise<string[]> {
  const call = outboundOf(account, "POST", "/", toBytes("{}"));
  const moment = {
    baseUrl: "https://provider.invalid",
    now: Date.now(),
    nonce: "1",
    idempotencyKey: undefined,
  };
  const notification = { url: new URL("https://gateway.invalid/"), headers: new Headers(), body: NO_BYTES };
  // The webhook's URL has a check of its own.
  const receiver = receiverOf({
    ...account,
    webhooks: account.webhooks && { ...account.webhooks, url: undefined },
  });
  const trials = await Promise.allSettled([
    signCall(account, call, await readCredentials(account, env), moment),
    receiver && verifyNotification(receiver, env, notification, moment.now),
  ]);
  return (
    trials
      .flatMap((trial) =>
        trial.status === "rejected" && trial.reason instanceof NotConfigured ? trial.reason.message : [],
      )
      // An account may leave out the optional credentials of routes that it never calls.
      .filter((message) => !message.includes(" needs credentials."))
  );
}

async function* sharedKeys({ callers }: Config, env: Env): AsyncIterable<Finding> {
  const owners = new Map<string, string>();
  for (const { name, apiKey = [] } of callers) {
    for (const secret of apiKey) {
      const key = await readSecret(env, secret).catch(() => undefined);
      if (key === undefined) continue;
      const owner = owners.get(key) ?? name;
      if (owner !== name)
        yield error(`callers.${name}.apiKey`, `is ${owner}'s key too, so both are refused.`);
      owners.set(key, owner);
    }
  }
}

export async function secretFaults(
  config: Config,
  { env, source, warnings }: Secrets,
  wrangler: Wrangler | undefined,
): Promise<Finding[]> {
  const findings = warnings.map((message) => warning(source, message));
  const unread: string[] = [];
  for (const { at, secrets, requirement } of secretUses(config)) {
    const faults: string[] = [];
    for (const secret of secrets) {
      if (wrangler?.storedSecrets.has(secret.env)) unread.push(at);
      else await readSecret(env, secret, requirement).catch(({ message }: Error) => faults.push(message));
    }
    // While a secret rotates, one usable value is enough. But only the first storage key seals.
    const isFirstNeeded = at === "storage.key" && faults[0]?.startsWith(`${secrets[0]?.env} `);
    const finding = faults.length === secrets.length || isFirstNeeded ? error : warning;
    findings.push(...faults.map((fault) => finding(at, `${fault} in ${source}.`)));
    if (faults.length > 0) unread.push(at);
  }
  for await (const finding of sharedKeys(config, env)) findings.push(finding);
  for (const account of config.accounts.values()) {
    const at = `accounts.${account.name}`;
    if (unread.some((path) => path.startsWith(`${at}.credentials.`))) continue;
    findings.push(...(await adapterFaults(account, env)).map((fault) => error(at, `${fault}.`)));
  }
  return findings;
}
