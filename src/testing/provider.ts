/** What a stand-in provider does by itself: it gives tokens, signs its replies and answers look-ups. */
import { randomUUID } from "node:crypto";
import { REPLY_SIGNERS } from "../cli/trigger/samples/public-key.ts";
import { credentialReader } from "../cli/trigger/webhook.ts";
import type { Account } from "../gateway/config/accounts.ts";
import { readCredentials } from "../gateway/config/credentials.ts";
import type { Env } from "../gateway/config/secrets.ts";
import { readBaseUrl } from "../gateway/config/urls.ts";
import type { ProviderRequest } from "../providers/kit/messages.ts";
import { createStandIn, type Role } from "./stand-in.ts";
import { providerKey } from "./variables.ts";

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
  const lookedUp = new Map<string, unknown>();
  const keyOf = ({ method, path, body }: ProviderRequest) => `${method} ${path.split("?")[0]} ${body ?? ""}`;

  const role: Role = {
    basePath: new URL(baseUrl).pathname.replace(/\/$/, ""),
    aside(call) {
      const json = call.url === tokenUrl ? newToken() : lookedUp.get(keyOf(call));
      return json === undefined ? undefined : { json };
    },
    sign: signer && ((body) => signer(body, { credential, providerKey })),
    usually: ({ method }) => ({ json: method === "GET" ? {} : { id: `test_${randomUUID().slice(0, 8)}` } }),
  };
  return {
    name: account.name,
    account,
    ...createStandIn(role, onError),
    answerLookup: (request: ProviderRequest, json: unknown) => lookedUp.set(keyOf(request), json),
  };
}

export type StandInProvider = Awaited<ReturnType<typeof createProvider>>;
