import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/gateway/config/load.ts";
import { providers } from "../../src/providers/index.ts";

const ROOT = join(import.meta.dirname, "../..");

/** A little above its size in docs/performance.md, so that growth is noticed. */
const MAX_WORKER_KIB = 325;

test("every adapter's file is listed, under its own name", () => {
  const files = readdirSync(join(ROOT, "src/providers")).filter((file) => /(?<!^index)\.ts$/.test(file));
  expect(Object.entries(providers).map(([key, { name }]) => `${key} ${name}.ts`)).toEqual(
    files.map((file) => `${file.slice(0, -3)} ${file}`),
  );
  expect(files).toHaveLength(25);
});

test("loading a config touches no adapter that it does not use", () => {
  const read = new Set();
  for (const [name, adapter] of Object.entries(providers)) {
    Object.defineProperty(providers, name, { get: () => read.add(name) && adapter });
    onTestFinished(() => void Object.defineProperty(providers, name, { value: adapter }));
  }
  const secret = { env: "SECRET" };
  const allow = [{ caller: "backend", route: "* /*" }];
  loadConfig({
    callers: { backend: { apiKey: secret } },
    accounts: { a: { provider: "wise", environment: "sandbox", credentials: { token: secret }, allow } },
  });
  expect([...read]).toEqual(["wise"]);
});

test(`the minified Worker, with every adapter, is under ${MAX_WORKER_KIB} KiB`, async () => {
  const outdir = mkdtempSync(join(tmpdir(), "countersign-size-"));
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  const wrangler = join(ROOT, "node_modules/wrangler/bin/wrangler.js");
  const flags = ["deploy", "--dry-run", "--minify", "--outdir", outdir];
  await promisify(execFile)(process.execPath, [wrangler, ...flags], {
    cwd: ROOT,
    env: { ...process.env, WRANGLER_HIDE_BANNER: "true" },
  });
  expect(statSync(join(outdir, "worker.js")).size / 1024).toBeLessThan(MAX_WORKER_KIB);
});
