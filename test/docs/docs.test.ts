import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, expect, test, vi } from "vitest";
import { loadConfig } from "../../src/gateway/config/load.ts";

// Node lacks this module. A config is only checked here, and no object is made.
vi.mock("cloudflare:workers", () => ({ DurableObject: class {}, WorkerEntrypoint: class {} }));

const ROOT = join(import.meta.dirname, "../..");
const SCRATCH = join(ROOT, "test-results/doc-examples");
afterAll(() => rmSync(SCRATCH, { recursive: true, force: true }));

const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

test("every example of a config or an adapter type-checks and loads", async () => {
  mkdirSync(SCRATCH, { recursive: true });
  const files = pages.flatMap((page) =>
    [...read(page).matchAll(/```ts\n(.*?)```/gs)]
      .filter(([, source]) => /define(Config|Provider)\(/.test(source))
      .map(([, source], i) => {
        const file = join(SCRATCH, `${page.replace(/\W/g, "-")}-${i}.ts`);
        writeFileSync(file, source.replaceAll('"countersign"', '"../../src/index.ts"'));
        return file;
      }),
  );
  expect(files.length).toBeGreaterThan(3);

  writeFileSync(
    join(SCRATCH, "tsconfig.json"),
    JSON.stringify({ extends: "../../tsconfig.json", include: ["."], exclude: [] }),
  );
  const checked = await promisify(execFile)("npx", ["tsc", "-p", SCRATCH], { cwd: ROOT }).catch(
    (error) => error,
  );
  expect(checked.stdout + (checked.code ?? "")).toBe("");
  for (const file of files) {
    const config = (await import(file)).default;
    if (config) expect(() => loadConfig(config), file).not.toThrow();
  }
});

test.each(pages)("the links in %s lead somewhere", (page) => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      if (!existsSync(join(ROOT, target))) return true;
      return (
        anchor &&
        ![...read(target).matchAll(/^#+ (.*)$/gm)].some(([, heading]) => anchorOf(heading) === anchor)
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
