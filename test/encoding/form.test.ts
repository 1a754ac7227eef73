import { expect, test } from "vitest";
import { toBytes } from "../../src/encoding/bytes.ts";
import { charsetOf, formFields, mediaType } from "../../src/encoding/form.ts";

test.each([
  ['Application/JSON ; Charset="EUC-KR"', "application/json", "euc-kr"],
  ["text/plain;a=b;charset=utf-8;c=d", "text/plain", "utf-8"],
  ["application/json", "application/json", undefined],
  [null, "", undefined],
])("%j has its type and charset read", (header, type, charset) => {
  expect([mediaType(header), charsetOf(header)]).toEqual([type, charset]);
});

test("a form is decoded, and the last of a repeated name counts", () => {
  expect(formFields(toBytes("a=1&b=x+y%C3%A9&a=2&c\n"))).toEqual({ a: "2", b: "x yé", c: "" });
});

test.each(["", "plain words", '{"a":"b=c"}', Uint8Array.of(0xff, 0x3d)])("%j is no form", (body) => {
  expect(formFields(toBytes(body))).toBeUndefined();
});
