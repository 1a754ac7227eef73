import type { Account } from "../config/accounts.ts";
import type { AccountCredentials } from "../config/credentials.ts";
import type { Env } from "../config/secrets.ts";
import { Problem } from "../http/problem.ts";
import { nonces } from "../store/nonces/stub.ts";
import { digestOf } from "../store/shards.ts";

export async function nextNonce(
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
