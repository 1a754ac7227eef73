import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { installedFrom } from "../../src/cli/init/manifest.ts";
import { providers } from "../../src/providers/index.ts";
import { fillBlanks, folder, ROOT } from "./support.ts";

test("a project for every provider passes the check once its blanks are filled", async () => {
  const { run, read, write } = folder();
  const names = Object.keys(providers);
  await run(["init", "--yes", ...names.flatMap((name) => ["--provider", name])]);
  const blank = await run("check");
  expect(blank.code).toBe(1);
  expect(blank.out).toContain("AZA_API_KEY is empty");
  expect(blank.out).toContain("KICC_BASE_URL is empty");

  write(".dev.vars", fillBlanks(read(".dev.vars")));
  const { code, json } = await run("check --json");
  expect(json().findings.filter(({ level }) => level !== "warning")).toEqual([]);
  expect([code, json().accounts.map(({ provider }) => provider)]).toEqual([0, names]);
});

test("the project has zod, a test, and a deploy that is checked first", async () => {
  const { run, read } = folder({
    "package.json": JSON.stringify({ scripts: { test: 'echo "Error: no test specified" && exit 1' } }),
  });
  const { out } = await run("init");
  const { scripts, dependencies } = JSON.parse(read("package.json"));
  expect(scripts).toMatchObject({
    test: 'node --test "test/*.test.mjs"',
    deploy: "countersign check --deploy && wrangler deploy",
  });
  expect(dependencies.zod).toMatch(/^\^4/);
  expect(out).toContain("--secrets-file .prod.vars");
  expect(out).not.toContain("--secrets-file .dev.vars");
});

test("secrets are new each time, private, ignored by git and never printed", async () => {
  const [one, other] = [folder({ ".gitignore": "dist\r\nnode_modules" }), folder()];
  const { out } = await one.run("init");
  await other.run("init");

  const generated = one.read(".dev.vars").match(/(?<=='?)[\w+/]{24,}/g);
  expect(new Set(generated).size).toBe(5);
  expect(one.read(".prod.vars")).toMatch(/^STORAGE_KEY=\w{64}$/m);
  for (const secret of generated) {
    expect(other.read(".dev.vars") + one.read(".prod.vars") + out).not.toContain(secret);
  }
  for (const file of [".dev.vars", ".prod.vars"])
    expect(statSync(join(one.cwd, file)).mode & 0o777).toBe(0o600);
  expect(one.read(".gitignore")).toBe("dist\r\nnode_modules\r\n.wrangler/\r\n.dev.vars*\r\n.prod.vars*\r\n");
  for (const { cwd } of [one, other]) {
    execFileSync("git", ["init", "-q"], { cwd, stdio: "pipe" });
    const ignored = execFileSync("git", ["check-ignore", ".dev.vars", ".prod.vars"], { cwd });
    expect(String(ignored)).toBe(".dev.vars\n.prod.vars\n");
  }
});

test("wrangler.toml is this repository's, under the project's name", async () => {
  const { run, read } = folder({ "package.json": '{ "name": "@Acme/Pay_Gate" }' });
  await run("init");
  const own = readFileSync(join(ROOT, "wrangler.toml"), "utf8");
  expect(read("wrangler.toml")).toBe(own.replace('name = "countersign"', 'name = "acme-pay-gate"'));
});

test("a second run changes nothing", async () => {
  const { run, read, cwd } = folder();
  const contents = () =>
    readdirSync(cwd, { recursive: true })
      .filter((path) => path !== "src" && path !== "test")
      .map(read);
  await run("init --provider aza");
  const before = contents();
  const { code, out } = await run("init --provider ingo");
  expect([code, out.match(/^kept/gm).length]).toEqual([0, 7]);
  expect(out).toContain("no account was added");
  expect(contents()).toEqual(before);
});

test.each([
  ["tabs and CRLF", "\t", "\r\n", ""],
  ["four spaces and a byte-order mark", "    ", "\n", "\uFEFF"],
])("a package.json with %s keeps its values and layout", async (_, indent, eol, mark) => {
  const format = (value) => `${mark}${JSON.stringify(value, null, indent)}\n`.replaceAll("\n", eol);
  const own = {
    scripts: { dev: "vite" },
    devDependencies: { countersign: "git+file:///srv/countersign.git", wrangler: "4.170.0" },
    allowScripts: { esbuild: false },
  };
  const { run, read } = folder({ "package.json": format(own), "wrangler.jsonc": "{}" });
  const { out } = await run("init");

  const manifest = JSON.parse(read("package.json").trim());
  expect(read("package.json")).toBe(format(manifest));
  expect(manifest).toMatchObject(own);
  expect(manifest).toMatchObject({
    scripts: { "gateway:dev": "wrangler dev" },
    allowScripts: { node: true },
  });
  expect(Object.keys(manifest.dependencies)).toEqual(["zod"]);
  expect(out).toContain("npm run gateway:dev");
  expect(() => read("wrangler.toml")).toThrow(/ENOENT/);
});

test("a broken package.json stops it before anything is written", async () => {
  const { run, cwd } = folder({ "package.json": '{\n"name" 1}' });
  expect(await run("init")).toMatchObject({ code: 1, err: expect.stringContaining("line 2") });
  expect(readdirSync(cwd)).toEqual(["package.json"]);
});

test("the dependency is where this copy came from, never a registry's name", async () => {
  const from = (resolved) => {
    const lock = JSON.stringify({ packages: { "node_modules/countersign": { resolved } } });
    const { cwd } = folder({ "cache/node_modules/.package-lock.json": lock });
    return installedFrom(join(cwd, "shop"), join(cwd, "cache/node_modules/countersign"));
  };
  expect(from("file:../packs/countersign-0.1.0.tgz")).toBe("file:../packs/countersign-0.1.0.tgz");
  expect(from("git+file:///srv/countersign#abc")).toBe("git+file:///srv/countersign#abc");

  const { run, read, cwd } = folder();
  await run("init");
  const [, path] = /^file:(.*)/.exec(JSON.parse(read("package.json")).dependencies.countersign);
  expect(resolve(cwd, path)).toBe(resolve(ROOT));
});

test("it asks until an answer will do, and asks nothing with --yes", async () => {
  const answers = [
    "acme",
    "KICC, aza",
    "http://kicc.example",
    "https://kicc.example",
    "https://shop.example/in",
  ];
  const ask = async () => answers.shift();
  await folder().run("init --yes", { ask });
  expect(answers).toHaveLength(5);

  const { run } = folder();
  const { err } = await run("init", { ask });
  expect(err).toMatch(/no provider "acme".*\n.*https URL/);
  expect((await run("check --json")).json().accounts).toMatchObject([
    { name: "kicc", baseUrl: "https://kicc.example", deliverTo: "https://shop.example/in" },
    { name: "aza" },
  ]);
});
