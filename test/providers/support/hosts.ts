import { randomUUID } from "node:crypto";
import { Response } from "miniflare";
import { vi } from "vitest";
import { readJson } from "../../../src/providers/kit/messages.ts";
import { summarise } from "../../../src/providers/kit/summarise.ts";
import { startApp } from "../../support/app.ts";
import { newSecret, startGateway } from "../../support/gateway.ts";

const WAIT = { timeout: 20_000, interval: 10 };

/**
 * A gateway whose every fetch is answered in this process, so that accounts can name their providers' real hosts.
 * `accounts` give credentials as values. `answer` gets each request, and gives a `Response` or a body for JSON.
 * `adjust` may change `config` and `env` first.
 */
export async function startWithHosts(accounts, answer, adjust = () => {}) {
  const app = await startApp();
  const env = { BACKEND_KEY: newSecret(), STORAGE_KEY: newSecret(), DELIVERY_SECRET: app.secret };
  const config = {
    callers: { backend: { apiKey: { env: "BACKEND_KEY" } } },
    storage: { key: { env: "STORAGE_KEY" } },
    accounts: {},
  };
  for (const [name, { credentials, ...account }] of Object.entries(accounts)) {
    const variable = (value) => {
      const index = Object.keys(env).length;
      env[`SECRET_${index}`] = value;
      return { env: `SECRET_${index}` };
    };
    const named = Object.entries(credentials).map(([credential, value]) => [
      credential,
      Array.isArray(value) ? value.map(variable) : variable(value),
    ]);
    config.accounts[name] = {
      environment: account.baseUrl ? undefined : "sandbox",
      credentials: Object.fromEntries(named),
      allow: [{ caller: "backend", route: "* /*" }],
      webhooks: { deliverTo: { url: app.url, secret: { env: "DELIVERY_SECRET" } } },
      ...account,
    };
  }
  adjust({ config, env });

  const received = [];
  const overrides = [];
  async function outboundService(outgoing) {
    const { method, url } = outgoing;
    const request = {
      method,
      url,
      headers: Object.fromEntries(outgoing.headers),
      body: await outgoing.text(),
    };
    if (url === app.url) {
      const { host, ...headers } = request.headers;
      return new Response(null, { status: (await fetch(url, { ...request, headers })).status });
    }
    received.push(request);
    const index = overrides.findIndex(({ part }) => `${method} ${url}`.includes(part));
    const given = index < 0 ? await answer(request) : overrides.splice(index, 1)[0].response;
    return given instanceof Response ? given : Response.json(given ?? {}, { status: given ? 200 : 404 });
  }
  const gateway = await startGateway({ config, env, worker: { outboundService } });

  return {
    app,
    gateway,
    received,
    callerKey: env.BACKEND_KEY,
    /** The requests whose method and URL hold `part`. */
    asked: (part) => received.filter(({ method, url }) => `${method} ${url}`.includes(part)),
    /** Answers the next such request so. */
    next(part, status, body = {}, headers = {}) {
      overrides.push({ part, response: Response.json(body, { status, headers }) });
    },
    reset() {
      received.length = overrides.length = 0;
    },
    /** A call by `backend`, under a fresh key unless one is given. */
    call: (path, request = {}) =>
      gateway.send(path, {
        token: env.BACKEND_KEY,
        key: randomUUID(),
        ...request,
        headers: { "content-type": "application/json", ...request.headers },
      }),
    notify: (account, request, end = "") => gateway.send(`/${account}/_gateway/webhook${end}`, request),
    /** The log's reason for the answer to a request. */
    async reasonFor({ headers }) {
      const line = () => gateway.logs({ requestId: headers["gateway-request-id"] })[0];
      return (await vi.waitUntil(line, WAIT)).reason;
    },
    /** The first delivery whose text holds `part`. */
    delivered: (part) => vi.waitUntil(() => app.events.find(({ text }) => text.includes(part)), WAIT),
    /** The delivery that says how the call under `key` was settled. */
    settled: (key) =>
      vi.waitUntil(
        () => app.events.find(({ type, text }) => type === "gateway.outcome_settled" && text.includes(key)),
        WAIT,
      ),
    async close() {
      await gateway.close();
      app.close();
    },
  };
}

/** The summary that the app would get for an event. */
export function summaryOf(provider, name, data) {
  return summarise(provider, { name, data: readJson(JSON.stringify(data)) });
}
