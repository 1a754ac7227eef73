import { json, serve } from "../../../src/sandbox/simulator/index.ts";
import { startApp } from "../../support/app.ts";
import { newSecret, startGateway } from "../../support/gateway.ts";
import { credentialsOf, WEBHOOK_URL } from "./adapters.ts";

/**
 * A gateway whose accounts, each named after its provider, all call one local stand-in and deliver to one app.
 * `accounts` adds to each account's config.
 */
export async function startWithStandIn(accounts, handler = () => json(200, {})) {
  const [provider, app] = await Promise.all([serve(handler), startApp()]);
  const env = {
    BACKEND_KEY: newSecret(),
    TILL_KEY: newSecret(),
    TOKEN: newSecret(),
    DELIVERY_SECRET: app.secret,
  };
  const config = {
    callers: { backend: { apiKey: { env: "BACKEND_KEY" } }, till: { apiKey: { env: "TILL_KEY" } } },
    accounts: {},
  };
  for (const [name, account] of Object.entries(accounts)) {
    const credentials = {};
    for (const [credential, value] of Object.entries(credentialsOf(name))) {
      credentials[credential] = { env: `${name}_${credential}` };
      env[`${name}_${credential}`] = String(value);
    }
    const webhooks = { deliverTo: { url: app.url, secret: { env: "DELIVERY_SECRET" } } };
    if (name === "square") webhooks.url = WEBHOOK_URL;
    if (name === "mollie") webhooks.token = { env: "TOKEN" };
    const allow = [{ caller: "backend", route: "* /*" }];
    config.accounts[name] = {
      provider: name,
      baseUrl: provider.baseUrl,
      credentials,
      allow,
      webhooks,
      ...account,
    };
  }
  const gateway = await startGateway({ config, env });

  return {
    provider,
    app,
    env,
    gateway,
    notify(name, { query, headers, body }) {
      const token = name === "mollie" ? `/${env.TOKEN}` : "";
      return gateway.send(`/${name}/_gateway/webhook${token}?${new URLSearchParams(query)}`, {
        headers,
        body,
      });
    },
    async close() {
      await gateway.close();
      await Promise.all([provider.close(), app.close()]);
    },
  };
}
