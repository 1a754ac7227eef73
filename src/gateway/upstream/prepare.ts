import type { Account } from "../config/accounts.ts";
import { type AccountCredentials, readCredentials } from "../config/credentials.ts";
import { type Env, readBinding, readSecret } from "../config/secrets.ts";
import { readBaseUrl } from "../config/urls.ts";
import { Problem } from "../http/problem.ts";
import { nonces } from "../store/nonces/stub.ts";
import { digestOf } from "../store/shards.ts";
import type { Outbound } from "./call.ts";
import { headerValue, type SignedCall, signCall } from "./sign.ts";

/** A signed call with its way out. Whatever could refuse it has had its say. */
export interface PreparedCall extends SignedCall {
  readonly fetcher?: Fetcher;
  readonly relayed?: boolean;
}

async function nextNonce(
  { provider }: Account,
  { credentials }: AccountCredentials,
  env: Env,
): Promise<string> {
  if (!provider.millisecondNonce) return crypto.randomUUID();
  // By the credential's value, since two accounts may hold the same one.
  const credential = await digestOf([provider.name, credentials[provider.millisecondNonce]]);
  const nonce = await nonces.ask(env, "clocks", nonces.of(credential), (shard) =>
    shard.nextMillisecond(credential),
  );
  if (nonce !== undefined) return String(nonce);
  throw new Problem(
    "rate_limited",
    "This provider's nonces allow one call a millisecond. Nothing was sent.",
    { retryAfter: 1 },
  );
}

/** Egress is applied after signing, so that the signature is always for the provider's own URL. */
async function routeOut({ egress }: Account, call: SignedCall, env: Env): Promise<PreparedCall> {
  if (!egress) return call;
  if ("binding" in egress) return { ...call, fetcher: readBinding<Fetcher>(env, egress.binding) };

  const token = await readSecret(env, egress.token);
  const headers = {
    ...call.headers,
    "gateway-relay-host": call.url.host,
    "gateway-relay-token": headerValue("Gateway-Relay-Token", token),
  };
  const url = new URL(new URL(egress.relay).origin + call.url.pathname + call.url.search);
  return { ...call, url, headers, relayed: true, secrets: [...call.secrets, token] };
}

/** Signs a call. If this throws, nothing has been sent. */
export async function prepare(
  account: Account,
  call: Outbound,
  env: Env,
  idempotencyKey?: string,
): Promise<PreparedCall> {
  const credentials = await readCredentials(account, env);
  const nonce = await nextNonce(account, credentials, env);
  return routeOut(
    account,
    await signCall(account, call, credentials, {
      baseUrl: await readBaseUrl(account, env),
      now: Date.now(),
      nonce,
      idempotencyKey,
    }),
    env,
  );
}
