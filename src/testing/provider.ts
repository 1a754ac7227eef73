/** What a stand-in provider does by itself: it gives tokens, signs its replies and answers look-ups. */
import { randomUUID } from "node:crypto";
import { REPLY_SIGNERS } from "../cli/trigger/samples/public-key.ts";
import { credentialReader } from "../cli/trigger/webhook.ts";
import type { Account } from "../gateway/config/accounts.ts";
import { readCredentials } from "../gateway/config/credentials.ts";
import { matchesAny, pathSegments } from "../gateway/config/route.ts";
import type { Env } from "../gateway/config/secrets.ts";
import { readBaseUrl } from "../gateway/config/urls.ts";
import type { ReceivedCall } from "./api.ts";
import { createStandIn, type Role } from "./stand-in.ts";

/** In OAuth's form and in Airwallex's. */
function newToken() {
  const token = randomUUID();
  return { access_token: token, expires_in: 3600, token, expires_at: new Date(Date.now() + 3_600_000) };
}

export async function createProvider(account: Account, env: Env, onError: (error: unknown) => void) {
  const { provider, environment, options } = account;
  const baseUrl = await readBaseUrl(account, env);
  const { credentials } = await readCredentials(account, env);
  const tokenUrl = provider.accessToken?.request({ baseUrl, environment, options, credentials }).url;
  const signer = REPLY_SIGNERS.get(provider.name);
  const credential = await credentialReader(account, env);
  /** The answers to the look-ups of webhooks that are being triggered, by what each names. */
  const lookups = new Map<string, unknown>();
  function lookedUp({ method, path, body }: ReceivedCall): unknown {
    if (!matchesAny(account.reads, method, pathSegments(path))) return undefined;
    return [...lookups].find(([name]) => (path + body).includes(name))?.[1];
  }

  const role: Role = {
    basePath: new URL(baseUrl).pathname.replace(/\/$/, ""),
    aside(call) {
      const json = call.url === tokenUrl ? newToken() : lookedUp(call);
      return json === undefined ? undefined : { json };
    },
    sign: signer && ((body) => signer(body, credential)),
    usually: ({ method }) => ({ json: method === "GET" ? {} : { id: `test_${randomUUID().slice(0, 8)}` } }),
  };
  return { name: account.name, account, lookups, ...createStandIn(role, onError) };
}

export type StandInProvider = Awaited<ReturnType<typeof createProvider>>;
