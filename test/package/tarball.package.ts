/** What the tarball holds, and what a project gets from it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { publint } from "publint";
import { afterAll, beforeAll, expect, inject, onTestFinished, test } from "vitest";
import { startSimulator } from "../../src/sandbox/simulator/index.ts";
import { startWorkerd } from "../../src/sandbox/workerd.ts";
import { startReader } from "./reader.ts";

const TARBALL = "../countersign/countersign-0.1.0.tgz";

let sim;
let reader;
/** On the machine's Node, where `npx` would take the project's. */
const countersign = (line) => reader.run(`node_modules/.bin/countersign ${line}`);

beforeAll(async () => {
  [sim, reader] = [await startSimulator(), await startReader(inject("clone"))];
  await reader.run("mkdir ../installed && cd ../installed");
  await reader.run(`npm init --yes && npm install ${TARBALL}`);
  await countersign("init --provider aza --yes");
  await reader.run("npm install");

  const { baseUrl, credentials } = sim.aza;
  reader.edit("src/gateway.config.ts", (text) =>
    text.replace('environment: "sandbox"', `baseUrl: "${baseUrl}"`),
  );
  reader.setSecrets({ AZA_API_KEY: credentials.apiKey, AZA_SECRET: credentials.secret });
});
afterAll(() => sim.close());

test("the tarball has the docs and the relay, no sandbox or tests, and satisfies publint", async () => {
  const paths = (await reader.run(`tar -tzf ${TARBALL}`)).replaceAll(/^package\//gm, "").split("\n");
  expect(paths).toContain("docs/command.md");
  expect(paths.some((path) => /^relay\/.*\.conf/.test(path))).toBe(true);
  expect(paths.filter((path) => /sandbox|^test\/|\.dev\.vars|gateway\.config/.test(path))).toEqual([]);
  const tarball = new Uint8Array(readFileSync(join(reader.cwd, TARBALL))).buffer;
  expect((await publint({ pack: { tarball } })).messages).toEqual([]);
});

test("the project depends on the tarball, and on no registry's package of that name", () => {
  const spec = `file:${TARBALL}`;
  expect(JSON.parse(reader.read("package.json")).dependencies.countersign).toBe(spec);
  expect(JSON.parse(reader.read("package-lock.json")).packages["node_modules/countersign"].resolved).toBe(
    spec,
  );
});

test("the command runs on the machine's Node, and through the project's script", async () => {
  expect(await countersign("check --strict")).toContain("0 warnings, 0 errors");
  expect(await countersign("sign aza GET /v1/senders")).toMatch(/signature: [\da-f]{128}\n/);
  expect(await reader.run("npm run check")).toContain("0 warnings, 0 errors");
});

test("the project type-checks, and the package's types catch mistakes", async () => {
  reader.write(
    "src/mistakes.ts",
    `import { defineConfig } from "countersign";
    import { createClient } from "countersign/client";
    // @ts-expect-error: a credential is missing
    defineConfig({ callers: {}, accounts: { a: { provider: "aza", credentials: { apiKey: { env: "A" } } } } });
    // @ts-expect-error: the URL is missing
    createClient({});
    // @ts-expect-error: the caller is missing
    export const call = (gateway: import("countersign/testing").TestGateway) => gateway.call("aza", "/", {});`,
  );
  expect(await reader.run("npx --no -- tsc")).toBe("");
});

test("importing one helper bundles neither the gateway nor an adapter", async () => {
  const stdin = { contents: 'export { toHex } from "countersign";', resolveDir: reader.cwd };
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
    expect.stringMatching(/encoding\/bytes\.js$/),
  ]);
});

test("what wrangler would deploy signs the packaged client's call, once", async () => {
  await reader.run("npx wrangler deploy --dry-run --outdir out");
  const secrets = Object.fromEntries(
    Array.from(reader.read(".dev.vars").matchAll(/^(\w+)='?(.*?)'?$/gm), ([, name, value]) => [name, value]),
  );
  const { url, miniflare } = await startWorkerd({
    script: reader.read("out/worker.js"),
    env: secrets,
    onLog() {},
  });
  onTestFinished(() => miniflare.dispose());

  const { path, method, body } = sim.aza.sample("packaged");
  reader.write(
    "call.mjs",
    `import { createClient } from "countersign/client";
    const call = createClient(${JSON.stringify({ url: `${url}/aza`, token: secrets.BACKEND_KEY })});
    for (const _ of [1, 2]) {
      const { response } = await call("${path}", ${JSON.stringify({ method, body, key: "packaged" })});
      console.log(response.ok, response.headers.get("idempotent-replayed"));
    }`,
  );
  expect(await reader.run("node call.mjs")).toBe("true null\ntrue true\n");
  expect(sim.aza.executions("packaged")).toBe(1);
  expect(await countersign(`calls list aza --url ${url}`)).toMatch(/ done .* packaged\n/);
});
