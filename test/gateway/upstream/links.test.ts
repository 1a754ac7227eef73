import { expect, test } from "vitest";
import { withGatewayLinks } from "../../../src/gateway/upstream/links.ts";

const account = {
  baseUrl: "https://proxy.example/p",
  provider: {
    pagingLinks: ["links.next", "links.previous"],
    baseUrls: { production: "https://api.example" },
  },
};

async function rewritten(text, url = "https://pay.example/acme/x?from=2", path = "/x") {
  const reply = { status: 200, headers: [], body: Buffer.from(text) };
  return Buffer.from((await withGatewayLinks(account, reply, {}, new URL(url), path)).body).toString();
}

test("links lead through the gateway, and the rest of the text stays", async () => {
  const page = (previous, next) =>
    `{"n":510.50, "links":{"previous":"${previous}","self":"https://api.example/x","next":"${next}"},"é":1}`;
  expect(
    await rewritten(page("https:\\/\\/api.example\\/x?to=1", "https://proxy.example/p/x?from=3&q=%2F")),
  ).toBe(page("https://pay.example/acme/x?to=1", "https://pay.example/acme/x?from=3&q=%2F"));
});

test.each([
  ["https://acme.pay.example/x", "/x", "https://acme.pay.example/y"],
  ["https://pay.example/acme", "/", "https://pay.example/acme/y"],
  ["http://localhost:8787/acme/", "/", "http://localhost:8787/acme/y"],
])("a caller of %s is led back the same way", async (url, path, next) => {
  const text = await rewritten('{"links":{"next":"https://api.example/y"}}', url, path);
  expect(JSON.parse(text).links).toEqual({ next });
});

test.each([
  '{"links":{"next":null,"previous":7}}',
  '{"links":{"next":"https://api.example.other.example/x"}}',
  "<html>",
  "",
])("%j is left alone", async (text) => {
  expect(await rewritten(text)).toBe(text);
});
