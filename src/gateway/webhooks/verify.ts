import { type Bytes, equalSecrets, toBytes } from "../../encoding/bytes.ts";
import { JsonError, JsonTooDeep } from "../../encoding/json-syntax.ts";
import { Refusal } from "../../providers/kit/errors.ts";
import type { Received, Webhooks } from "../../providers/kit/webhooks.ts";
import type { Account, AccountWebhooks } from "../config/accounts.ts";
import { readCredentials } from "../config/credentials.ts";
import { decode } from "../config/route.ts";
import { type Env, hardToGuess, readSecrets } from "../config/secrets.ts";
import { readWebhookUrl } from "../config/urls.ts";
import { inRange, parseRange, senderAddress } from "../http/address.ts";
import { Problem } from "../http/problem.ts";
import { webhookKey } from "../upstream/webhook-key.ts";

/** The sender learns nothing of the cause, which would help a forger. The log has it. */
export function rejected(reason: string): Problem {
  return new Problem("webhook_rejected", "The webhook was not accepted.", { reason });
}

/** An adapter's refusal as the problem that the sender gets. Any other error stays as it is. */
export function asRejection(error: unknown): unknown {
  if (error instanceof Refusal) return rejected(error.message);
  const isMalformed = error instanceof JsonError && !(error instanceof JsonTooDeep);
  return isMalformed ? rejected(`the body is ${error.message}`) : error;
}

export async function checkToken(settings: AccountWebhooks, env: Env, token: string): Promise<void> {
  if (settings.token) {
    const given = toBytes(decode(token));
    const tokens = await readSecrets(env, settings.token, hardToGuess);
    if (!tokens.some((expected) => equalSecrets(given, toBytes(expected)))) {
      throw rejected(token ? "the token in the URL is wrong" : "the URL has no token");
    }
  } else if (token) throw rejected("the URL has a token, and webhooks.token is not set");
}

/** Checks what needs no body: the token in the URL, and the sender's address. */
export async function checkSender(
  settings: AccountWebhooks,
  env: Env,
  token: string,
  headers: Headers,
): Promise<void> {
  await checkToken(settings, env, token);
  if (!settings.sourceIps) return;
  const address = senderAddress(headers);
  if (address === undefined) throw rejected("CF-Connecting-IP is missing or is no address");
  if (!settings.sourceIps.map(parseRange).some((range) => range && inRange(address, range))) {
    throw rejected(`the sender ${headers.get("cf-connecting-ip")} is not in sourceIps`);
  }
}

/** An account that takes webhooks. */
export interface Receiver {
  readonly account: Account;
  readonly settings: AccountWebhooks;
  readonly scheme: Webhooks;
}

export function receiverOf(account: Account): Receiver | undefined {
  const { webhooks: settings, provider } = account;
  return settings && provider.webhooks && { account, settings, scheme: provider.webhooks };
}

/** Has the adapter verify a notification's raw bytes, and holds any signed time to the window. */
export async function verifyNotification(
  { account, settings, scheme }: Receiver,
  env: Env,
  { url, headers, body }: { url: URL; headers: Headers; body: Bytes },
  now: number,
): Promise<Received> {
  const { credentials } = await readCredentials(account, env);
  const { options } = account;
  let received: Received;
  try {
    received = await scheme.receive({
      url: (await readWebhookUrl(settings, env)) ?? url.href,
      query: url.searchParams,
      headers,
      body,
      credentials,
      options,
      now,
      hasToken: settings.token !== undefined,
      publicKey: scheme.publicKey && (await webhookKey(account, scheme.publicKey, headers)),
    });
  } catch (error) {
    throw asRejection(error);
  }

  if (received.signedAt === undefined) return received;
  const age = (now - received.signedAt) / 1000;
  if (Number.isNaN(age)) throw rejected("the signed time is not a number");
  const tolerance = settings.toleranceSeconds ?? scheme.toleranceSeconds ?? 300;
  if (Math.abs(age) > tolerance) {
    const offset = `${Math.round(Math.abs(age))} s ${age > 0 ? "old" : "ahead"}`;
    throw rejected(`the signed time is ${offset}, past the tolerance of ${tolerance} s`);
  }
  return received;
}
