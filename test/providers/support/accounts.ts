import { providers } from "../../../src/providers/index.ts";
import { newSecret } from "../../support/gateway.ts";
import { credentialsOf, WEBHOOK_URL } from "./adapters.ts";
import { startWithHosts } from "./hosts.ts";
import { hasWebhook, webhookOf } from "./webhooks.ts";

/**
 * `startWithHosts`, with an account for each provider that has shared secrets, named after it. `more`
 * are further accounts, which get a webhook token if they have `hasToken`.
 */
export async function startAccounts(answer, more) {
  const plain = Object.keys(providers)
    .filter(hasWebhook)
    .map((provider) => [provider, { provider }]);
  const token = newSecret();
  const accounts = {};
  const webhooks = {};
  for (const [name, { hasToken, credentials, ...account }] of [...plain, ...Object.entries(more)]) {
    const { baseUrls, webhooks: scheme } = providers[account.provider];
    accounts[name] = {
      baseUrl: baseUrls?.sandbox ? undefined : `https://${name}.example`,
      credentials: { ...credentialsOf(account.provider), ...credentials },
      ...account,
    };
    webhooks[name] = {
      token: scheme.unsigned || hasToken ? { env: "TOKEN" } : undefined,
      url: scheme.signsUrl ? WEBHOOK_URL : undefined,
    };
  }
  const world = await startWithHosts(accounts, answer, ({ config, env }) => {
    env.TOKEN = token;
    for (const name in webhooks) Object.assign(config.accounts[name].webhooks, webhooks[name]);
  });

  return {
    ...world,
    token,
    /** Sends the provider's signed webhook, made by `webhookOf`, or else `given` as it is. */
    post(name, given, { headers, body, query } = webhookOf(name, { now: Date.now(), ...given })) {
      const end = `${webhooks[name].token ? `/${token}` : ""}?${new URLSearchParams(query)}`;
      return world.notify(name, { method: "POST", headers, body }, end);
    },
  };
}
