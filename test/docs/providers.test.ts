import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { providers } from "../../src/providers/index.ts";

const read = (page) => readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
const namesIn = (cell) => Array.from(cell.matchAll(/`(\w+)`/g), ([, name]) => name);

test("the table of providers says what the adapters do", () => {
  const rows = read("providers.md")
    .match(/^\| \[.*\]\(providers\/.*/gm)
    .map((row) => row.split("|").slice(2, -1).map(namesIn));
  expect(rows).toEqual(
    Object.values(providers).map(({ name, writes = [], webhooks }) => [
      [name],
      ["resend", "event", "lookup", "reversal"].filter((way) => writes.some((write) => write[way])),
      webhooks.verifiedBy,
      [webhooks.unsigned && "token", webhooks.signsUrl && "url"].filter(Boolean),
    ]),
  );
});

test.each(Object.values(providers))("$name's page has its credentials, options and URLs", (provider) => {
  const { name, credentials, options = {}, baseUrls = {} } = provider;
  // Tupay's page leaves what it shares to D24's.
  const page = read(`providers/${name}.md`) + (name === "tupay" ? read("providers/d24.md") : "");
  const names = [...Object.keys(credentials), ...Object.keys(options)].map((key) => `${key}\``);
  expect([...names, ...Object.values(baseUrls)].filter((text) => !page.includes(text))).toEqual([]);
});
