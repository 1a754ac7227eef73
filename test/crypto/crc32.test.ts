import { crc32 as zlibCrc32 } from "node:zlib";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { crc32 } from "../../src/crypto/crc32.ts";

test("the CRC-32 of any bytes is zlib's", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 600, size: "max" }), (bytes) => {
    expect(crc32(bytes)).toBe(zlibCrc32(bytes));
  });
  fc.assert(property, { seed: 1 });
});
