/** Makes a sample webhook for an account. */
import { type KeyObject, randomInt } from "node:crypto";
import { toBytes } from "../../encoding/bytes.ts";
import type { Account } from "../../gateway/config/accounts.ts";
import { readCredentials } from "../../gateway/config/credentials.ts";
import { type Env, hardToGuess, readSecrets } from "../../gateway/config/secrets.ts";
import { readWebhookUrl } from "../../gateway/config/urls.ts";
import { receiverOf, verifyNotification } from "../../gateway/webhooks/verify.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import { readJson } from "../../providers/kit/messages.ts";
import { summarise } from "../../providers/kit/summarise.ts";
import { LOCAL_GATEWAY } from "../addresses.ts";
import { Failure, UsageError } from "../command.ts";
import { SAMPLES } from "./samples/index.ts";
import type { Sample, Wanted } from "./samples/sample.ts";

export interface Asked {
  readonly object?: string | undefined;
  readonly status?: string | undefined;
  readonly reference?: string | undefined;
}

function choose({ words }: Sample, provider: string, asked: Asked) {
  const [object, statuses] =
    Object.entries(words).find(([name]) => name === (asked.object ?? name)) ?? ([] as never[]);
  if (!statuses) {
    const known = Object.keys(words).join(", ");
    throw new UsageError(`There is no sample of a ${provider} "${asked.object}". Choose from ${known}.`);
  }
  const [status, word] =
    Object.entries(statuses).find(([name]) => name === (asked.status ?? "succeeded")) ?? [];
  if (!word) {
    const known = Object.keys(statuses).join(", ");
    throw new UsageError(
      `There is no sample of a ${provider} ${object} that is "${asked.status}". Choose from ${known}.`,
    );
  }
  return { object, status, word } as Pick<Wanted, "object" | "status" | "word">;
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

/** `providerKey` is given only where a stand-in plays the provider. */
export async function sampleWebhook(account: Account, env: Env, asked: Asked, providerKey?: () => KeyObject) {
  const { name } = account.provider;
  const receiver = receiverOf(account);
  if (!receiver) throw new Failure(`The account ${account.name} has no \`webhooks\`, so it takes no events.`);
  const sample = SAMPLES.get(name) ?? "there are samples only for the built-in providers";
  const cannot = (why: string | undefined) => new Failure(`${name}'s events cannot be made locally: ${why}.`);
  if (typeof sample === "string") throw cannot(sample);
  if (sample.needsStandIn && !providerKey) {
    throw cannot(
      `${sample.needsStandIn}. countersign/testing can make them, as it stands in for the provider`,
    );
  }

  const { settings } = receiver;
  const id = String(randomInt(1e11, 1e12));
  const webhook = sample.make({
    ...choose(sample, name, asked),
    id,
    reference: asked.reference ?? `order-${id.slice(-4)}`,
    now: new Date(),
    url: (receiver.scheme.signsUrl && (await readWebhookUrl(settings, env))) || "",
    options: account.options,
    credential: await credentialReader(account, env),
    providerKey: () => {
      if (!providerKey) throw cannot(sample.needsStandIn);
      return providerKey();
    },
  });

  const [token] = settings.token ? await readSecrets(env, settings.token, hardToGuess) : [];
  const query = webhook.query ? `?${new URLSearchParams(webhook.query)}` : "";
  const sender = settings.sourceIps?.[0]?.replace(/\/.*/, "");
  const headers = new Headers({ "Content-Type": "application/json", ...webhook.headers });
  // Locally nothing overwrites this header, as Cloudflare does.
  if (sender) headers.set("CF-Connecting-IP", sender);
  const path = `/${account.name}/_gateway/webhook${token ? `/${encodeURIComponent(token)}` : ""}${query}`;
  const request = { url: new URL(path, LOCAL_GATEWAY), headers, body: toBytes(webhook.body) };
  const [event] = (await verifyNotification(receiver, env, request, Date.now())).events;
  if (!event) throw cannot("its adapter finds no event in the sample");
  const data = event.verifiedBy !== "lookup" && readJson(event.data);
  const summary = data ? summarise(account.provider, { ...event, name: event.name ?? "", data }) : undefined;
  return { ...webhook, id, path, headers, event, summary, settings };
}
