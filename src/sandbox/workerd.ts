/** Runs this repository's Worker on real workerd, with a config in place of its own. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Plugin } from "esbuild";
import { bundleWorker, runWorkerd, type WorkerdOptions } from "../testing/workerd.ts";

export { stateBindings } from "../testing/workerd.ts";

const SOURCE = fileURLToPath(new URL("..", import.meta.url));

const COMPATIBILITY_DATE = /^compatibility_date = "(.*)"/m.exec(
  readFileSync(new URL("../../wrangler.toml", import.meta.url), "utf8"),
)?.[1];

interface Bundle {
  /** The source of a module that takes the place of `gateway.config.ts`. It may import `countersign`. */
  readonly config: string;
  /** In place of `src/worker.ts`. */
  readonly entry?: string;
  readonly plugins?: readonly Plugin[];
  readonly minify?: boolean;
}

export function bundleGateway({ config, entry, plugins = [], minify }: Bundle): Promise<string> {
  const replaceConfig: Plugin = {
    name: "config",
    setup(build) {
      build.onLoad({ filter: /[\\/]src[\\/]gateway\.config\.ts$/ }, () => ({
        contents: config,
        loader: "ts",
      }));
    },
  };
  return bundleWorker(entry ?? `${SOURCE}worker.ts`, {
    alias: { countersign: `${SOURCE}index.ts` },
    plugins: [replaceConfig, ...plugins],
    minify,
  });
}

export function startWorkerd(options: Omit<WorkerdOptions, "compatibilityDate">) {
  return runWorkerd({ ...options, compatibilityDate: COMPATIBILITY_DATE });
}
