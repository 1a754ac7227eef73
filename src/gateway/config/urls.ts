/** URLs that the config may leave to a variable. One from a variable is checked as strictly as a literal. */
import * as v from "valibot";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Account, AccountWebhooks } from "./accounts.ts";
import type { Secret } from "./define.ts";
import * as field from "./fields.ts";
import { type Env, readSecret } from "./secrets.ts";

/** Throws `NotConfigured`, naming the variable and never its value, which may hold a token. */
export async function readUrl(
  env: Env,
  source: string | Secret,
  schema: v.GenericSchema<string>,
): Promise<string> {
  if (typeof source === "string") return source;
  const url = await readSecret(env, source);
  const fault = v.safeParse(schema, url, { abortPipeEarly: true }).issues?.[0].message;
  if (fault) throw new NotConfigured(`${source.env}: ${fault}`);
  return url;
}

/** With no slash at its end. */
export async function readBaseUrl({ baseUrl }: Account, env: Env): Promise<string> {
  return typeof baseUrl === "string" ? baseUrl : field.trimUrl(await readUrl(env, baseUrl, field.baseUrl));
}

export function readDeliveryUrl({ deliverTo }: AccountWebhooks, env: Env): Promise<string> {
  return readUrl(env, deliverTo.url, deliverTo.binding ? field.url : field.secureUrl);
}

export async function readWebhookUrl({ url }: AccountWebhooks, env: Env): Promise<string | undefined> {
  return url && readUrl(env, url, field.url);
}
