/** Bundles a Worker and runs it on real workerd. */
import { type BuildOptions, build } from "esbuild";
import {
  convertV4MiniflareOptions,
  Miniflare,
  type V4WorkerOptions,
  type V4WorkerOptionsShape,
} from "miniflare";

export async function bundleWorker(
  entry: string,
  options: Pick<BuildOptions, "absWorkingDir" | "alias" | "plugins" | "minify">,
): Promise<string> {
  const { outputFiles } = await build({
    ...options,
    entryPoints: [entry],
    external: ["cloudflare:*", "node:*"],
    conditions: ["workerd", "worker", "browser"],
    format: "esm",
    target: "es2024",
    bundle: true,
    write: false,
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

export interface WorkerdOptions {
  readonly script: string;
  /** Variables and secrets. */
  readonly env: Record<string, string>;
  readonly compatibilityDate: string | undefined;
  readonly port?: number;
  readonly inspectorPort?: number;
  /** A folder in which state outlives the process. */
  readonly persist?: string;
  /** Further Miniflare options for the Worker, which is named `gateway`. */
  readonly worker?: V4WorkerOptionsShape;
  readonly otherWorkers?: readonly V4WorkerOptions[];
  onLog(message: string): void;
}

export async function runWorkerd(options: WorkerdOptions): Promise<{ url: string; miniflare: Miniflare }> {
  const { script, env: bindings, compatibilityDate, worker, otherWorkers = [] } = options;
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
      workers: workers.map((each) => ({ compatibilityDate, ...each })),
    }),
  );
  try {
    return { url: (await miniflare.ready).origin, miniflare };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw error;
  }
}
