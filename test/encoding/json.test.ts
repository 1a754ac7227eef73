import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toBytes } from "../../src/encoding/bytes.ts";
import { canonical, exactDecimal, Json } from "../../src/encoding/json.ts";
import { JsonError, JsonTooDeep } from "../../src/encoding/json-syntax.ts";

const SEEDED = { seed: 1, numRuns: 500 };
const anyValue = fc.jsonValue({ stringUnit: "binary", maxDepth: 5 });
const anyDocument = fc
  .tuple(anyValue, fc.constantFrom("", " ", "\t", "\r\n"))
  .map(([value, space]) => space + JSON.stringify(value, null, space) + space);
const PIECES = [...'{}[]:,"\\ \n\t\u00a0\u0001-+.eE01u', "true", "null", '"a"', "\\u00e9", "\uFEFF"];

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function rebuild(json) {
  const members = Array.from(json.members(), ({ name, value }) => [name, rebuild(value)]);
  if (json.kind === "object") return Object.fromEntries(members);
  if (json.kind === "array") return members.map(([, value]) => value);
  return json.kind === "string" ? json.text() : JSON.parse(json.source);
}

describe("against JSON.parse", () => {
  test("every document reads as the same value", () => {
    const property = fc.property(anyDocument, (text) => {
      expect(JSON.stringify(rebuild(Json.parse(toBytes(text))))).toBe(JSON.stringify(JSON.parse(text)));
    });
    fc.assert(property, SEEDED);
  });

  test("a damaged document or a jumble of tokens gets the same verdict", () => {
    const piece = fc.constantFrom(...PIECES);
    const damaged = fc
      .tuple(anyDocument, fc.nat(), fc.nat(1), fc.oneof(piece, fc.constant("")))
      .map(
        ([text, at, cut, added]) =>
          text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut),
      );
    const jumble = fc.array(piece, { maxLength: 6 }).map((pieces) => pieces.join(""));
    const verdicts = new Set();
    const property = fc.property(fc.oneof(damaged, jumble), (text) => {
      verdicts.add(isJson(text));
      return (Json.tryParse(text) !== undefined) === isJson(text);
    });
    fc.assert(property, { ...SEEDED, numRuns: 5000 });
    expect(verdicts.size).toBe(2);
  });
});

test("numbers and escapes keep their text", () => {
  const json = Json.parse('{"a": [510.50, {"id": 9007199254740993}], "u": "a\\/b", "t": true}');
  expect([json.text("a", "0"), json.text("a", "1", "id")]).toEqual(["510.50", "9007199254740993"]);
  expect([json.get("u").source, json.text("u")]).toEqual(['"a\\/b"', "a/b"]);
  expect([json.text("t"), json.text("a"), json.text("u", "0"), json.text("no", "such")]).toEqual(
    Array(4).fill(undefined),
  );
});

test("the last of a repeated name counts, however it is spelt", () => {
  expect(Json.parse('{"a":1,"\\u0061":2}').text("a")).toBe("2");
});

test("bytes may begin with a byte-order mark, and must be UTF-8", () => {
  expect(Json.parse(Uint8Array.of(0xef, 0xbb, 0xbf, 0x7b, 0x7d)).source).toBe("{}");
  expect(() => Json.parse(Uint8Array.of(0x22, 0xff, 0x22))).toThrow(JsonError);
});

test("an error says where, and does not quote the text", () => {
  expect(() => Json.parse('{"card": 4242x}')).toThrow(/^not valid JSON \(at character 14\)$/);
});

test("nesting stops at 64, even for tryParse", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  expect(Json.parse(nested(64)).kind).toBe("array");
  expect(() => Json.tryParse(nested(65))).toThrow(JsonTooDeep);
});

test("a string of megabytes, plain or all escapes, does not exhaust the stack", () => {
  for (const unit of ["a", "\\n"])
    expect(Json.parse(`"${unit.repeat(2_000_000)}"`).text()).toHaveLength(2_000_000);
});

test("a decimal has one spelling, which keeps its value", () => {
  expect(new Set(["510.50", "5.105e2", "51050E-2", "0.5105e+3"].map(exactDecimal)).size).toBe(1);
  expect(["0", "-0.0", "0e9"].map(exactDecimal)).toEqual(["0", "0", "0"]);
  expect(exactDecimal("9007199254740993")).not.toBe(exactDecimal("9007199254740992"));
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  fc.assert(
    fc.property(finite, (number) => Number(exactDecimal(String(number))) === number),
    SEEDED,
  );
});

test("canonical text ignores spacing and the order of fields, and nothing else", () => {
  const of = (text) => canonical(Json.parse(text));
  const reversed = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;
  fc.assert(
    fc.property(anyValue, (value) => of(JSON.stringify(value)) === of(JSON.stringify(value, reversed, 2))),
    SEEDED,
  );
  const different = [
    "[1,2]",
    "[2,1]",
    '{"0":1,"1":2}',
    '["1",2]',
    "[[1],2]",
    "[1,2,null]",
    '{"0":1,"0":1,"1":2}',
  ];
  expect(new Set(different.map(of)).size).toBe(different.length);
});
