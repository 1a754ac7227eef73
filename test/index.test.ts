import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const SOURCE = join(import.meta.dirname, "../src");

/** Each name that a file imports or passes on, with the file that it comes from. */
function namesIn(file) {
  const text = readFileSync(join(SOURCE, file), "utf8");
  return [...text.matchAll(/^(?:import|export)(?: type)? {([^}]*)} from "(.+)";$/gm)].flatMap(
    ([, names, from]) =>
      names.match(/(?<!as )\b(?!type\b|as\b)\w+/g).map((name) => ({ name, from: join(dirname(file), from) })),
  );
}

/** D24 and Tupay are one adapter with two names. */
const isAdapter = (file) => /^providers\/(?!kit\/(?!directa))/.test(file);

test("custom adapters are offered exactly what the built-in ones use", () => {
  const names = (list) => [...new Set(list.map(({ name }) => name))].sort();
  const used = globSync("providers/**/*.ts", { cwd: SOURCE })
    .filter(isAdapter)
    .flatMap(namesIn)
    .filter(({ from }) => !isAdapter(from));
  const offered = namesIn("index.ts").filter(({ from }) => !from.startsWith("gateway/"));
  expect(names(offered)).toEqual(names(used));
  expect(names(offered)).toEqual(
    expect.arrayContaining([
      "Refusal",
      "defineProvider",
      "hmac",
      "signedBody",
      "toBase64",
      "toHex",
      "verifyHmac",
    ]),
  );
});
