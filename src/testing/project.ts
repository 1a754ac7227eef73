/** Turns a project's own Worker and wrangler file into one whose every way out ends at a stand-in. */
import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import type { Plugin } from "esbuild";
import type { V4WorkerOptionsShape } from "miniflare";
import { OWN_INDEX } from "../cli/input/config-module.ts";
import { isFields } from "../cli/input/json.ts";
import { strings, type Wrangler } from "../cli/input/wrangler.ts";
import { bundleWorker } from "./workerd.ts";

export const PROVIDER_BINDING = "STAND_IN_PROVIDER_";
export const APP_BINDING = "STAND_IN_APP";

/** Bindings, and not hosts, tell the stand-ins apart, since two accounts may share a provider's host. */
function throughStandIns(configFile: string): Plugin {
  const own = JSON.stringify(`${configFile}?own`);
  const contents = `import config from ${own};
    export * from ${own};
    const accounts = Object.entries(config.accounts).map(([name, { webhooks, ...account }]) => [name, {
      ...account,
      egress: { binding: "${PROVIDER_BINDING}" + name },
      webhooks: webhooks && { ...webhooks, deliverTo: { ...webhooks.deliverTo, binding: "${APP_BINDING}" } },
    }]);
    export default { ...config, accounts: Object.fromEntries(accounts) };`;
  return {
    name: "through-stand-ins",
    setup(build) {
      build.onLoad({ filter: /\.[cm]?[jt]s$/ }, ({ path, suffix }) =>
        path === configFile && !suffix ? { contents } : undefined,
      );
    },
  };
}

export function bundleProject(root: string, configFile: string, { settings }: Wrangler): Promise<string> {
  return bundleWorker(resolve(root, strings(settings.main)[0] ?? "src/worker.ts"), {
    absWorkingDir: root,
    alias: { countersign: OWN_INDEX },
    plugins: [throughStandIns(realpathSync(resolve(root, configFile)))],
  });
}

/** The wrangler file's storage and rate limits, all local and empty. */
export function localBindings({ settings }: Wrangler): V4WorkerOptionsShape {
  const limits = [settings.ratelimits].flat().filter(isFields);
  return {
    compatibilityFlags: strings(settings.compatibility_flags),
    kvNamespaces: strings(settings.kv_namespaces, "binding"),
    d1Databases: strings(settings.d1_databases, "binding"),
    r2Buckets: strings(settings.r2_buckets, "binding"),
    ratelimits: Object.fromEntries(limits.map(({ name, ...limit }) => [name, limit])),
  };
}
