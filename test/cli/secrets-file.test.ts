import { join } from "node:path";
import { expect, test } from "vitest";
import { unstable_getVarsForDev } from "wrangler";
import { parseSecretsFile } from "../../src/cli/input/secrets-file.ts";
import { folder, utf16 } from "./support.ts";

const parse = (content, file = ".dev.vars", environment = {}) =>
  parseSecretsFile(new Uint8Array(Buffer.from(content)), file, environment);

function readByWrangler(content) {
  const { cwd } = folder({ ".dev.vars": content });
  try {
    return unstable_getVarsForDev(join(cwd, "wrangler.toml"), undefined, {}, undefined, true).KEY?.value;
  } catch {
    return undefined;
  }
}

test.each([
  ["plain", "KEY=a+b/c==", "a+b/c=="],
  ["a byte-order mark", "\uFEFFKEY=é\n", "é"],
  ["CRLF", "A=1\r\nKEY=x\r\n", "x"],
  ["CR", "A=1\rKEY=x\rB=2", "x"],
  ["export and spaces", "  export KEY = x  \n", "x"],
  ["comments", "# it's A=1\nKEY=x # live\n", "x"],
  ["an empty value", "KEY=\nB=2", ""],
  ["double quotes", 'KEY="x #y" # "live"\nB="2"', "x #y"],
  ["single quotes", "KEY='x#\\n'", "x#\\n"],
  ["several lines", 'KEY="x\ny"\n', "x\ny"],
  ["a bare #", "KEY=x#y", "x#y"],
  ["a leading #", "KEY=#y", "#y"],
  ["\\n in double quotes", 'KEY="x\\ny"', "x\\ny"],
  ["UTF-16", utf16("KEY=é\r\n"), "é"],
  ["UTF-16, big-endian", utf16("KEY=é\r\n").swap16(), "é"],
  ["UTF-16 with no mark", Buffer.from("KEY=é", "utf16le"), "é"],
  ["a Latin-1 comment", Buffer.from("# clé\nKEY=x", "latin1"), "x"],
  ["PowerShell's form", '$env:KEY = "x"', "x"],
  ["JSON", '{\n  "KEY": "x"\n}', "x"],
])("%s is read as meant, with a warning exactly if wrangler reads it otherwise", (_, content, value) => {
  const { values, warnings } = parse(content);
  expect(values.KEY).toBe(value);
  expect(warnings).toHaveLength(readByWrangler(content) === value ? 0 : 1);
});

test.each([
  ["KEY='hunter$two'", /--secrets-file will change KEY/],
  ["SHADOWED=hunter", /SHADOWED has another value in this shell/],
  ["KEY=hunter\nKEY=hunter2", /KEY is set twice/],
  ["KEY=hun\nhunter", /Line 2 /],
  ["KEY=huntere\u0301", /accent/],
  ["KEY=hunter\u200b", /invisible/],
])("%j is warned of without its value", (content, expected) => {
  const { warnings } = parse(content, ".dev.vars", { SHADOWED: "other" });
  expect(warnings).toEqual([expect.stringMatching(expected)]);
  expect(warnings[0]).not.toContain("hunter");
});

test("JSON in a file of its own needs no warning", () => {
  expect(parse('\uFEFF{"KEY":"a$b#c","GONE":null}', "secrets.json")).toEqual({
    values: { KEY: "a$b#c" },
    warnings: [],
  });
});

test.each([
  ['{\n"KEY": hunter }', /^.dev.vars is not valid JSON: see line 2.$/],
  ["```json\n{}\n```", /Markdown fence/],
  ['{"KEY": 9007199254740993}', /KEY .* not a string/],
  [Buffer.from("KEY=clé", "latin1"), /KEY .* unknown encoding/],
])("%s is refused, not guessed at", (content, expected) => {
  expect(() => parse(content)).toThrow(expected);
});
