/** Makes a sample webhook for an account. */
import { randomInt } from "node:crypto";
import type { Account } from "../../gateway/config/accounts.ts";
import { readCredentials } from "../../gateway/config/credentials.ts";
import { type Env, hardToGuess, readSecrets } from "../../gateway/config/secrets.ts";
import { readWebhookUrl } from "../../gateway/config/urls.ts";
import { receiverOf } from "../../gateway/webhooks/verify.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import { Failure, UsageError } from "../command.ts";
import { SAMPLES } from "./samples/index.ts";
import type { Sample, Wanted } from "./samples/sample.ts";

export interface Asked {
  readonly object?: string | undefined;
  readonly status?: string | undefined;
  readonly reference?: string | undefined;
}

interface Target {
  readonly account: Account;
  readonly env: Env;
  readonly gateway: URL | string;
  /** A stand-in plays the provider, with keys and answers of its own. */
  readonly hasStandIn?: boolean;
}

function entryNamed<Value>(entries: Record<string, Value>, name: string, what: string): Value {
  const value = Object.hasOwn(entries, name) ? entries[name] : undefined;
  if (value) return value;
  throw new UsageError(
    `There is no sample of ${what} "${name}". Choose from ${Object.keys(entries).join(", ")}.`,
  );
}

function choose({ words }: Sample, provider: string, asked: Asked) {
  const { object = Object.keys(words)[0] ?? "", status = "succeeded" } = asked;
  const statuses = entryNamed(words, object, `${provider}'s object`);
  const word = entryNamed(statuses, status, `${provider}'s ${object} in the status`);
  return { object, word } as Pick<Wanted, "object" | "word">;
}

/** Where a sample's credentials come from. */
export async function credentialReader(account: Account, env: Env): Promise<Wanted["credential"]> {
  const { credentials } = await readCredentials(account, env);
  return (name) => {
    const [value] = [credentials[name] ?? []].flat();
    if (value === undefined) throw new NotConfigured(`this event needs credentials.${name}`);
    return value;
  };
}

function sampleOf({ account: { provider }, hasStandIn }: Target): Sample {
  const sample = SAMPLES.get(provider.name) ?? "there are samples only for the built-in providers";
  if (typeof sample === "object" && (hasStandIn || !sample.needsStandIn)) return sample;
  const why =
    typeof sample === "string"
      ? sample
      : `${sample.needsStandIn}. countersign/testing can make them, as it stands in for the provider`;
  throw new Failure(`${provider.name}'s events cannot be made locally: ${why}.`);
}

export async function sampleWebhook(target: Target, asked: Asked) {
  const { account, env } = target;
  const receiver = receiverOf(account);
  if (!receiver) throw new Failure(`The account ${account.name} has no \`webhooks\`, so it takes no events.`);
  const sample = sampleOf(target);
  const { settings, scheme } = receiver;
  const [token] = settings.token ? await readSecrets(env, settings.token, hardToGuess) : [];
  const path = `/${account.name}/_gateway/webhook${token ? `/${encodeURIComponent(token)}` : ""}`;
  const url = new URL(path, target.gateway);
  const id = String(randomInt(1e11, 1e12));
  const webhook = sample.make({
    ...choose(sample, account.provider.name, asked),
    id,
    reference: asked.reference ?? `order-${id.slice(-4)}`,
    now: new Date(),
    url: (await readWebhookUrl(settings, env)) ?? url.href,
    keyUrl: scheme.publicKey?.pinned({ environment: account.environment })[0] ?? "",
    options: account.options,
    credential: await credentialReader(account, env),
  });

  url.search = String(new URLSearchParams(webhook.query));
  const headers = new Headers({ "Content-Type": "application/json", ...webhook.headers });
  const sender = settings.sourceIps?.[0]?.replace(/\/.*/, "");
  // Locally nothing overwrites this header, as Cloudflare does.
  if (sender) headers.set("CF-Connecting-IP", sender);
  return { ...webhook, id, url, headers, receiver };
}
