/** Follows a new user: the packed tarball, an empty folder, and the machine's own Node and npm. */
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { publint } from "publint";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startSimulator } from "../../src/sandbox/simulator/index.ts";
import { startWorkerd } from "../../src/sandbox/workerd.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "countersign-package-"));
const cwd = join(scratch, "shop");

// Without what `npm run` has added, which would lend the new project this repository's Node and tools.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_prefix|allow_scripts))/.test(name),
  ),
);
env.PATH = env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);

async function run(command, args, folder = cwd) {
  try {
    return (await promisify(execFile)(command, args, { cwd: folder, env })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

const countersign = (...args) => run(join(cwd, "node_modules/.bin/countersign"), args);
const read = (path) => readFileSync(join(cwd, path), "utf8");
const edit = (path, change) => writeFileSync(join(cwd, path), change(read(path)));

let sim;
let packed;
beforeAll(async () => {
  sim = await startSimulator();
  [packed] = JSON.parse(
    await run("npm", ["pack", "--json", "--foreground-scripts=false", "--pack-destination", scratch], ROOT),
  );
  mkdirSync(cwd);
  await run("npm", ["init", "--yes"]);
  const install = ["install", "--no-audit", "--no-fund", "--prefer-offline"];
  await run("npm", [...install, `../${packed.filename}`]);
  await countersign("init", "--provider", "aza", "--yes");
  await run("npm", install);

  const { baseUrl, credentials } = sim.aza;
  edit("src/gateway.config.ts", (text) => text.replace('environment: "sandbox"', `baseUrl: "${baseUrl}"`));
  edit(".dev.vars", (text) =>
    text
      .replace("AZA_API_KEY=''", `AZA_API_KEY='${credentials.apiKey}'`)
      .replace("AZA_SECRET=''", `AZA_SECRET='${credentials.secret}'`),
  );
});
afterAll(async () => {
  await sim?.close();
  rmSync(scratch, { recursive: true });
});

test("the tarball has the docs and the relay, no sandbox or tests, and satisfies publint", async () => {
  const paths = packed.files.map(({ path }) => path);
  expect(paths).toContain("docs/command.md");
  expect(paths.some((path) => /^relay\/.*\.conf/.test(path))).toBe(true);
  expect(paths.filter((path) => /sandbox|^test\/|\.dev\.vars|gateway\.config/.test(path))).toEqual([]);
  const tarball = new Uint8Array(readFileSync(join(scratch, packed.filename))).buffer;
  expect((await publint({ pack: { tarball } })).messages).toEqual([]);
});

test("the project depends on the tarball, and on no registry's package of that name", () => {
  const spec = `file:../${packed.filename}`;
  expect(JSON.parse(read("package.json")).dependencies).toEqual({ countersign: spec });
  expect(JSON.parse(read("package-lock.json")).packages["node_modules/countersign"].resolved).toBe(spec);
});

test("the command runs on the machine's Node, and through the project's script", async () => {
  expect(await countersign("check", "--strict")).toContain("0 warnings, 0 errors");
  expect(await countersign("sign", "aza", "GET", "/v1/senders")).toMatch(/signature: [\da-f]{128}\n/);
  expect(await run("npm", ["run", "check"])).toContain("0 warnings, 0 errors");
});

test("the project type-checks, and the package's types catch mistakes", async () => {
  writeFileSync(
    join(cwd, "src/mistakes.ts"),
    `import { defineConfig } from "countersign";
    import { createClient } from "countersign/client";
    // @ts-expect-error: a credential is missing
    defineConfig({ callers: {}, accounts: { a: { provider: "aza", credentials: { apiKey: { env: "A" } } } } });
    // @ts-expect-error: the URL is missing
    createClient({});`,
  );
  expect(await run("npx", ["--no", "--", "tsc"])).toBe("");
});

test("importing one helper bundles neither the gateway nor an adapter", async () => {
  const stdin = { contents: 'export { toHex } from "countersign";', resolveDir: cwd };
  const { metafile } = await build({
    stdin,
    bundle: true,
    format: "esm",
    external: ["cloudflare:*"],
    metafile: true,
    write: false,
  });
  const [{ inputs }] = Object.values(metafile.outputs);
  expect(Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0)).toEqual([
    expect.stringMatching(/crypto\/bytes\.js$/),
  ]);
});

test("what wrangler would deploy signs the packaged client's call, once", async () => {
  await run("npm", ["run", "deploy", "--", "--dry-run", "--outdir", "out", "--secrets-file", ".dev.vars"]);
  const secrets = Object.fromEntries(
    Array.from(read(".dev.vars").matchAll(/^(\w+)='?(.*?)'?$/gm), ([, name, value]) => [name, value]),
  );
  const { url, miniflare } = await startWorkerd({ script: read("out/worker.js"), env: secrets, onLog() {} });
  onTestFinished(() => miniflare.dispose());

  const { path, method, body } = sim.aza.sample("packaged");
  writeFileSync(
    join(cwd, "call.mjs"),
    `import { createClient } from "countersign/client";
    const call = createClient(${JSON.stringify({ url: `${url}/aza`, token: secrets.BACKEND_KEY })});
    for (const _ of [1, 2]) {
      const { response } = await call("${path}", ${JSON.stringify({ method, body, key: "packaged" })});
      console.log(response.ok, response.headers.get("idempotent-replayed"));
    }`,
  );
  expect(await run("node", ["call.mjs"])).toBe("true null\ntrue true\n");
  expect(sim.aza.executions("packaged")).toBe(1);
  expect(await countersign("calls", "list", "aza", "--url", url)).toMatch(/ done .* packaged\n/);
});
