import { expect, test } from "vitest";
import { linksThroughGateway } from "../../../src/gateway/upstream/links.ts";

const provider = {
  pagingLinks: ["links.next", "links.previous"],
  baseUrls: { production: "https://api.example" },
};

function rewritten(text) {
  const reply = { status: 200, headers: [], body: Buffer.from(text) };
  const { body } = linksThroughGateway(
    { provider },
    reply,
    "https://proxy.example/p",
    "https://pay.example/acme",
  );
  return Buffer.from(body).toString();
}

test("links lead through the gateway, and the rest of the text stays", () => {
  const page = (previous, next) =>
    `{"n":510.50, "links":{"previous":"${previous}","self":"https://api.example/x","next":"${next}"},"é":1}`;
  expect(rewritten(page("https:\\/\\/api.example\\/x?to=1", "https://proxy.example/p/x?from=3&q=%2F"))).toBe(
    page("https://pay.example/acme/x?to=1", "https://pay.example/acme/x?from=3&q=%2F"),
  );
});

test.each([
  '{"links":{"next":null,"previous":7}}',
  '{"links":{"next":"https://api.example.other.example/x"}}',
  "<html>",
  "",
])("%j is left alone", (text) => {
  expect(rewritten(text)).toBe(text);
});
