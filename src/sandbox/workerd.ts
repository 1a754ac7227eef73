/** Runs a gateway on real workerd, with the bindings of wrangler.toml. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build, type Plugin } from "esbuild";
import {
  convertV4MiniflareOptions,
  Miniflare,
  type V4WorkerOptions,
  type V4WorkerOptionsShape,
} from "miniflare";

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

export async function bundleGateway({ config, entry, plugins = [], minify }: Bundle): Promise<string> {
  const replaceConfig: Plugin = {
    name: "config",
    setup(build) {
      build.onLoad({ filter: /[\\/]src[\\/]gateway\.config\.ts$/ }, () => ({
        contents: config,
        loader: "ts",
      }));
    },
  };
  const { outputFiles } = await build({
    entryPoints: [entry ?? `${SOURCE}worker.ts`],
    alias: { countersign: `${SOURCE}index.ts` },
    plugins: [replaceConfig, ...plugins],
    external: ["cloudflare:*"],
    conditions: ["workerd", "worker", "browser"],
    format: "esm",
    target: "es2024",
    bundle: true,
    write: false,
    minify,
  });
  return outputFiles[0]?.text ?? "";
}

/** A gateway's bindings. With `scriptName`, the objects are those of another Worker. */
export function stateBindings(scriptName?: string): V4WorkerOptionsShape {
  const object = (className: string) => ({ className, scriptName, useSQLite: true });
  return {
    kvNamespaces: ["EDGE_COPY"],
    durableObjects: { LEDGER: object("Ledger"), INBOX: object("Inbox"), NONCES: object("Nonces") },
  };
}

interface WorkerdOptions {
  readonly script: string;
  /** Variables and secrets. */
  readonly env: Record<string, string>;
  readonly port?: number;
  readonly inspectorPort?: number;
  /** A folder in which state outlives the process. */
  readonly persist?: string;
  /** Further Miniflare options for the Worker, which is named `gateway`. */
  readonly worker?: V4WorkerOptionsShape;
  readonly otherWorkers?: readonly V4WorkerOptions[];
  onLog(message: string): void;
}

export async function startWorkerd(options: WorkerdOptions): Promise<{ url: string; miniflare: Miniflare }> {
  const { script, env: bindings, worker, otherWorkers = [] } = options;
  const workers = [
    { name: "gateway", modules: true, script, bindings, ...stateBindings(), ...worker },
    ...otherWorkers,
  ];
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      port: options.port ?? 0,
      inspectorPort: options.inspectorPort,
      cf: false,
      resourcePersistencePath: options.persist,
      handleStructuredLogs: ({ message }) => options.onLog(message),
      workers: workers.map((each) => ({ compatibilityDate: COMPATIBILITY_DATE, ...each })),
    }),
  );
  try {
    return { url: (await miniflare.ready).origin, miniflare };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw error;
  }
}
