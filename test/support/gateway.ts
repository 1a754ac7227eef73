import { randomBytes, randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { PROVIDER_NAMES, startSimulator } from "../../src/sandbox/simulator/index.ts";
import { bundleGateway, startWorkerd } from "../../src/sandbox/workerd.ts";
import { startApp } from "./app.ts";
import { send } from "./http.ts";

const ENTRY = fileURLToPath(new URL("worker.ts", import.meta.url));
const SHARDS = { LEDGER: 16, INBOX: 4, NONCES: 16 };

export const newSecret = () => randomBytes(24).toString("hex");

/** Source code to stand in a config, where `z`, `v` and `defineProvider` are in scope. */
export const code = (source) => ({ $code: String(source) });

/** A config object as the source of a module. */
export function configSource(config) {
  const literal = JSON.stringify(config).replace(/\{"\$code":("(?:[^"\\]|\\.)*")\}/g, (_, source) =>
    JSON.parse(source),
  );
  const imports = [
    /\bz\./.test(literal) && 'import * as z from "zod";',
    'import * as v from "valibot";',
    'import { defineProvider } from "countersign";',
  ];
  return `${imports.filter(Boolean).join("\n")}\nexport default ${literal};`;
}

/**
 * Starts a gateway on workerd. `config` is an object or a module's source. `plugins` and `entry` go to
 * `bundleGateway`, and the rest to `startWorkerd`.
 */
export async function startGateway({ config, env = {}, plugins, entry = ENTRY, ...options }) {
  const source = typeof config === "string" ? config : configSource(config);
  const script = await bundleGateway({ config: source, entry, plugins });
  const output = [];
  const { url, miniflare } = await startWorkerd({
    script,
    env,
    onLog: (line) => output.push(line),
    ...options,
  });
  const backDoor = async (command) => (await send(url, "/__test", { body: JSON.stringify(command) })).json();

  return {
    url,
    miniflare,
    script,
    /** Everything that workerd printed. */
    output,
    /** The log's lines that have these fields. */
    logs: (fields = {}) =>
      output
        .filter((line) => line.startsWith("{"))
        .map((line) => JSON.parse(line))
        .filter((line) => Object.entries(fields).every(([name, value]) => line[name] === value)),
    /** `token` is sent as a bearer token, and `key` as the idempotency key. */
    send: (path, { token, key, headers, ...request } = {}) =>
      send(url, path, {
        ...request,
        headers: { authorization: token && `Bearer ${token}`, "idempotency-key": key, ...headers },
      }),
    /** Changes the settings in `worker.ts`. */
    set: (set) => backDoor({ set }),
    /** Spoils the trips to the ledger of one idempotency key, as `worker.ts` describes. */
    spoilTrips: (key, how) => backDoor({ trip: { [key]: how } }),
    /** Trips to each kind of object, and KV operations, so far. */
    counts: async () => (await backDoor({})).counts,
    /** Calls `restart`, `ring` or `sql` on every shard of an account, or of the group `clocks` or `tokens`. */
    async objects(binding, group, method, ...values) {
      const names = Array.from({ length: SHARDS[binding] }, (_, shard) => `${group}/${shard}`);
      return (await backDoor({ binding, names, method, values })).results.flat();
    },
    close: () => miniflare.dispose(),
  };
}

/**
 * The simulator, an app, and a gateway between them with one account for each founding provider, named after
 * it. The callers are `backend`, who may call anything, and the admin `ops`. `adjust` may change `config`
 * and `env` first, and may give further options for `startGateway`.
 */
export async function startWorld(adjust = () => {}, simulatorOptions = {}) {
  const [sim, app] = await Promise.all([startSimulator(simulatorOptions), startApp()]);
  const env = {
    BACKEND_KEY: newSecret(),
    OPS_KEY: newSecret(),
    WEBHOOK_TOKEN: newSecret(),
    DELIVERY_SECRET: app.secret,
  };
  const config = {
    callers: { backend: { apiKey: { env: "BACKEND_KEY" } }, ops: { apiKey: { env: "OPS_KEY" } } },
    admin: { callers: ["ops"] },
    accounts: {},
  };
  for (const name of PROVIDER_NAMES) {
    const credentials = {};
    for (const [credential, value] of Object.entries(sim[name].credentials)) {
      credentials[credential] = { env: `${name}_${credential}` };
      env[`${name}_${credential}`] = value;
    }
    const webhooks = {
      deliverTo: { url: app.url, secret: { env: "DELIVERY_SECRET" } },
      retrySeconds: [0.05, 0.05, 0.05],
    };
    if (name === "aza") webhooks.url = "https://aza.pay.example/_gateway/webhook";
    else if (name !== "falconpay") webhooks.token = { env: "WEBHOOK_TOKEN" };
    const allow = [{ caller: "backend", route: "* /*" }];
    config.accounts[name] = { provider: name, baseUrl: sim[name].baseUrl, credentials, allow, webhooks };
  }
  const options = await adjust({ config, env, sim, app });
  let gateway = await startGateway({ config, env, ...options });

  const world = {
    sim,
    app,
    env,
    config,
    gateway,
    /** A call by `backend`, under a fresh key unless one is given. */
    call: (account, { path, ...request }) =>
      gateway.send(`/${account}${path}`, {
        token: env.BACKEND_KEY,
        key: randomUUID(),
        ...request,
        headers: { "content-type": "application/json", ...request.headers },
      }),
    /** A request by `ops`: a POST if it has a body. */
    admin: (account, path, body) =>
      gateway.send(`/${account}/_gateway/admin${path}`, {
        token: env.OPS_KEY,
        body: body && JSON.stringify(body),
      }),
    webhookPath: (account) =>
      `/${account}/_gateway/webhook${config.accounts[account].webhooks?.token ? `/${env.WEBHOOK_TOKEN}` : ""}`,
    /** Has the simulator build a notification for an account. */
    webhook(account, options) {
      const { provider, webhooks } = config.accounts[account];
      return sim[provider].webhook(webhooks.url ?? gateway.url + world.webhookPath(account), options);
    },
    /** Sends a notification that `webhook` built. */
    post: (account, { headers, body }) => gateway.send(world.webhookPath(account), { headers, body }),
    /** Starts the gateway again from `config` and `env` as they are now. State lasts only with `persist`. */
    async redeploy(changes) {
      await gateway.close();
      gateway = await startGateway({ config, env, ...options, ...changes });
      world.gateway = gateway;
    },
    async close() {
      await gateway.close();
      await Promise.all([sim.close(), app.close()]);
    },
  };
  return world;
}
