/** Runs the operator's TypeScript config on Node. */
import { Buffer } from "node:buffer";
import { dirname, extname, join, relative, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type BuildFailure, build, type Plugin } from "esbuild";
import { Failure } from "../command.ts";
import type { Fields } from "./json.ts";

const HERE = fileURLToPath(import.meta.url);
const CODE_ROOT = join(dirname(HERE), "../..");

/** What `countersign` means in a project's imports: this copy. */
export const OWN_INDEX = join(CODE_ROOT, `index${extname(HERE)}`);

function gatewayOnNode(vars: Fields): Plugin {
  return {
    name: "gateway-on-node",
    setup(build) {
      build.onResolve({ filter: /^countersign$/ }, () => ({ path: OWN_INDEX }));
      // Not bundled, so that a custom adapter throws the very `Refusal` that the command looks for.
      build.onResolve({ filter: /^\.\.?\/.*\.[jt]s$/ }, ({ path, resolveDir }) => {
        const file = resolve(resolveDir, path);
        const isShared = /^(crypto|providers[\\/]kit)[\\/]/.test(relative(CODE_ROOT, file));
        return isShared ? { path: pathToFileURL(file).href, external: true } : undefined;
      });
      build.onResolve({ filter: /^cloudflare:/ }, ({ path }) => ({ path, namespace: "stub" }));
      build.onLoad({ filter: /^/, namespace: "stub" }, () => ({
        contents: `class Stub {}
          module.exports = { DurableObject: Stub, WorkerEntrypoint: Stub, RpcTarget: Stub, env: ${JSON.stringify(vars)} };`,
      }));
    },
  };
}

async function bundle(cwd: string, file: string, vars: Fields): Promise<string> {
  try {
    const { outputFiles } = await build({
      absWorkingDir: cwd,
      entryPoints: [resolve(cwd, file)],
      plugins: [gatewayOnNode(vars)],
      conditions: ["workerd", "worker", "browser"],
      external: ["node:*"],
      format: "esm",
      target: "node20",
      bundle: true,
      write: false,
      logLevel: "silent",
    });
    return outputFiles[0]?.text ?? "";
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    if (!errors) throw error;
    const lines = errors.map(
      ({ text, location }) => `${location ? `${location.file}:${location.line}: ` : ""}${text}`,
    );
    throw new Failure([`${file} does not compile.`, ...lines].join("\n  "));
  }
}

/** The module's default export. `vars` is what it finds in the `env` of `cloudflare:workers`. */
export async function importConfig(cwd: string, file: string, vars: Fields): Promise<unknown> {
  const url = `data:text/javascript;base64,${Buffer.from(await bundle(cwd, file, vars)).toString("base64")}`;
  try {
    return (await import(url)).default;
  } catch (error) {
    throw new Failure(`${file} threw as it loaded: ${String(error).replaceAll(url, file)}`);
  }
}
