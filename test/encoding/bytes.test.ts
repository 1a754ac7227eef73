import * as fc from "fast-check";
import { expect, test } from "vitest";
import {
  concat,
  equalSecrets,
  fromBase64,
  fromHex,
  toBase64,
  toBytes,
  toHex,
  toText,
} from "../../src/encoding/bytes.ts";

const SEEDED = { seed: 1, numRuns: 300 };
const anyBytes = fc.uint8Array({ maxLength: 100 });
const anyText = fc.string({ unit: "binary" });

test("hex and base64 are written as Buffer writes them, and read back", () => {
  const property = fc.property(anyBytes, (bytes) => {
    const [hex, base64] = ["hex", "base64"].map((encoding) => Buffer.from(bytes).toString(encoding));
    expect([toHex(bytes), toBase64(bytes)]).toEqual([hex, base64]);
    for (const read of [
      fromHex(hex),
      fromHex(hex.toUpperCase()),
      fromBase64(base64),
      fromBase64(base64.replaceAll("=", "")),
    ]) {
      expect(read).toEqual(bytes);
    }
  });
  fc.assert(property, SEEDED);
});

test("base64 takes more bytes than a function takes arguments", () => {
  const bytes = Uint8Array.from({ length: 300_001 }, (_, index) => index * 7);
  expect(toBase64(bytes)).toBe(Buffer.from(bytes).toString("base64"));
});

test.each(["a", "0g", "0x", " 00 ", "+1", "-1", "٠٠"])("%j is not hex", (text) => {
  expect(fromHex(text)).toBeUndefined();
});

test.each(["A", "QR==", "QQ=", "Q Q==", "QQ==\n", "-_8=", "QQ==QQ==", "é"])("%j is not base64", (text) => {
  expect(fromBase64(text)).toBeUndefined();
});

test("text and bytes are joined as UTF-8", () => {
  const property = fc.property(fc.array(fc.oneof(anyText, anyBytes)), (parts) => {
    expect(Buffer.from(concat(parts))).toEqual(Buffer.concat(parts.map((part) => Buffer.from(part))));
  });
  fc.assert(property, SEEDED);
});

test("text is read back without its byte-order mark, and other bytes are no text", () => {
  fc.assert(
    fc.property(anyText, (text) => toText(toBytes(`\uFEFF${text}`)) === text),
    SEEDED,
  );
  expect(toText(Uint8Array.of(0xb0, 0xe1))).toBeUndefined();
  expect(toText(Uint8Array.of(0xb0, 0xe1), "euc-kr")).toBe("결");
  expect(toText(toBytes("a"), "no-such-charset")).toBeUndefined();
});

test("secrets are equal exactly when Buffer says so, prefixes and repeats included", () => {
  const short = fc.uint8Array({ maxLength: 3, max: 1 });
  const property = fc.property(short, short, (a, b) => equalSecrets(a, b) === Buffer.from(a).equals(b));
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
});
