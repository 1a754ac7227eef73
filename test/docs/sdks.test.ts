/** Runs each example of docs/sdks.md against a project from `init`, which has no `hostnames`. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startGateway } from "../../src/testing/index.ts";
import { folder, ROOT } from "../cli/support.ts";

const SCRATCH = join(ROOT, "test-results/sdk-examples");
const page = readFileSync(join(ROOT, "docs/sdks.md"), "utf8");
const examples = Array.from(page.matchAll(/^## (\w+).*\n\n```js\n(import .*)\n([\s\S]*?)```/gm), (match) => [
  match[1].toLowerCase(),
  `${match[2]}\nexport default async ({ url, token, key }) => {${match[3]}};`,
]);

const REPLIES = { mollie: { status: 202 }, paddle: { json: { data: { id: "ctm_1" } } } };

let gateway;
beforeAll(async () => {
  const { cwd, run } = folder();
  await run(["init", ...examples.flatMap(([name]) => ["--provider", name])]);
  gateway = await startGateway({ root: cwd });
  mkdirSync(SCRATCH, { recursive: true });
});
afterAll(async () => {
  rmSync(SCRATCH, { recursive: true, force: true });
  await gateway.close();
});

test("every example is found", () => expect(examples).toHaveLength(page.match(/```js/g).length));

test.each(examples)(
  "%s's SDK writes once under a caller's key, and throws at a refusal",
  async (name, source) => {
    const file = join(SCRATCH, `${name}.mjs`);
    writeFileSync(file, source);
    const { default: write } = await import(file);
    const provider = gateway.provider(name);
    if (REPLIES[name]) provider.answer("POST /*", REPLIES[name]);
    const given = {
      url: `${gateway.url}/${name}`,
      token: await gateway.token("backend"),
      key: `order-of-${name}`,
    };

    await write(given);
    await write(given);
    await expect(write({ ...given, token: await gateway.token("ops") })).rejects.toThrow();
    expect(provider.calls).toHaveLength(1);
    expect(JSON.stringify(provider.calls)).not.toContain(given.token);
  },
);
