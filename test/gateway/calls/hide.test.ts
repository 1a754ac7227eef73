import * as fc from "fast-check";
import { expect, test } from "vitest";
import { hideFields } from "../../../src/gateway/calls/hide.ts";

const reply = (text, headers = []) => ({ status: 200, headers, body: Buffer.from(text) });
const hide = (text, ...names) => Buffer.from(hideFields(reply(text), names).body).toString();

test("fields go at any depth, however they are spelled, and numbers keep their text", () => {
  const body = '{"cvv":1, "cards":[{"id":9007199254740993, "\\u0063vv":2, "cvv":3}], "amount":510.50}';
  expect(hide(body, "cvv")).toBe('{"cards":[{"id":9007199254740993}], "amount":510.50}');
});

test("a reply that is not JSON loses its body", () => {
  expect(hide("cvv=123", "cvv")).toBe("");
});

test("a digest of the whole body goes too", () => {
  expect(
    hideFields(
      reply("{}", [
        ["etag", "x"],
        ["x-kept", "y"],
      ]),
      ["cvv"],
    ).headers,
  ).toEqual([["x-kept", "y"]]);
});

test("what is left is what a parser would leave", () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.string(),
      fc.array(tie("value")),
      fc.dictionary(fc.constantFrom("a", "b", "pan", "cvv"), tie("value")),
    ),
  }));
  fc.assert(
    fc.property(value, fc.constantFrom(0, 2), (json, indent) => {
      const text = JSON.stringify(json, null, indent);
      const expected = JSON.parse(text, (name, found) =>
        name === "pan" || name === "cvv" ? undefined : found,
      );
      expect(JSON.parse(hide(text, "pan", "cvv"))).toEqual(expected);
    }),
    { seed: 1, numRuns: 300 },
  );
});
