/** `countersign/testing`: a project's own Worker on workerd, with stand-ins for all that it talks to. */
import process from "node:process";
import { Failure } from "../cli/command.ts";
import { CONFIG_FILE, named, openProject } from "../cli/input/project.ts";
import { strings } from "../cli/input/wrangler.ts";
import { NO_BYTES } from "../encoding/bytes.ts";
import type { Reply, TestGateway, TestOptions } from "./api.ts";
import { createApp } from "./app.ts";
import { callerBindings, createCall } from "./call.ts";
import { createIssuer } from "./issuer.ts";
import { APP_BINDING, bundleProject, localBindings, PROVIDER_BINDING } from "./project.ts";
import { createProvider } from "./provider.ts";
import { createStandIn } from "./stand-in.ts";
import { trigger } from "./trigger.ts";
import { madeUpVariables } from "./variables.ts";
import { runWorkerd } from "./workerd.ts";

export type { StandIn, TestGateway } from "./api.ts";

/**
 * Starts the project with made-up secrets and empty storage. It reads no secrets file and reaches no real host.
 *
 * @example
 * const gateway = await startGateway();
 * const response = await gateway.call("stripe", "/v1/refunds", { caller: "shopper", form: { charge: "ch_1" } });
 * assert.equal(response.status, 403);
 * await gateway.close();
 */
export async function startGateway(options: TestOptions = {}): Promise<TestGateway> {
  const { root = process.cwd(), config: configFile = CONFIG_FILE } = options;
  const folder = { cwd: root, env: {}, stdin: async () => NO_BYTES };
  const { config, wrangler } = await openProject(folder, { config: configFile, env: options.environment });
  if (!wrangler) throw new Failure(`There is no wrangler file in ${root}.`);
  const env = { ...madeUpVariables(config), ...wrangler.vars, ...options.env } as Record<string, string>;

  const errors: unknown[] = [];
  const onError = (error: unknown) => void errors.push(error);
  const issuer = createIssuer(config.callers, env);
  const app = createApp(onError);
  const published = new Map<string, Reply>();
  const elsewhere = createStandIn(
    { aside: (call) => issuer.answer(call) ?? published.get(call.url), usually: () => undefined },
    onError,
  );
  const providers = await Promise.all(
    Array.from(config.accounts.values(), (account) => createProvider(account, env, onError)),
  );

  const logs: string[] = [];
  const { url, miniflare } = await runWorkerd({
    script: await bundleProject(root, configFile, wrangler),
    env,
    compatibilityDate: strings(wrangler.settings.compatibility_date)[0],
    onLog: (line) => logs.push(line),
    worker: {
      ...localBindings(wrangler),
      outboundService: elsewhere.service,
      serviceBindings: Object.fromEntries([
        ...strings(wrangler.settings.services, "binding").map((name) => [name, elsewhere.service]),
        ...providers.map(({ name, service }) => [PROVIDER_BINDING + name, service]),
        [APP_BINDING, app.service],
        ...callerBindings(config),
      ]),
    },
  });

  const provider = (account: string) => named("account", providers, account);
  return {
    url,
    env,
    logs,
    app: app.standIn,
    elsewhere: elsewhere.standIn,
    provider: (account) => provider(account).standIn,
    token: async (caller, claims) => issuer.token(named("caller", config.callers, caller), claims),
    call: createCall({ url, config, issuer, miniflare }),
    trigger: async (account, asked = {}) => trigger({ url, env, app, published }, provider(account), asked),
    bindings: () => miniflare.getBindings(),
    reset() {
      for (const { standIn } of [...providers, app, elsewhere]) standIn.reset();
    },
    async close() {
      await miniflare.dispose();
      if (errors.length > 0) throw errors[0];
    },
  };
}
