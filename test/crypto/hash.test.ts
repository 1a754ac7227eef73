import { createHash, createHmac } from "node:crypto";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { digest, hmac, isHmac } from "../../src/crypto/hash.ts";
import { toBytes, toHex } from "../../src/encoding/bytes.ts";

const part = (minLength) =>
  fc.oneof(
    fc.string({ unit: "binary", minLength }),
    fc.uint8Array({ minLength, maxLength: 200, size: "max" }),
  );

test.each(["SHA-256", "SHA-512"])("%s digests and HMACs are Node's, for any key and parts", (hash) => {
  const property = fc.asyncProperty(part(1), fc.array(part(0)), async (secret, parts) => {
    const message = Buffer.concat(parts.map((part) => Buffer.from(part)));
    expect(toHex(await digest(hash, parts))).toBe(createHash(hash).update(message).digest("hex"));
    expect(toHex(await hmac(hash, secret, parts))).toBe(
      createHmac(hash, secret).update(message).digest("hex"),
    );
  });
  return fc.assert(property, { seed: 1, numRuns: 100 });
});

test("a remembered key is not taken for the same text as bytes, or for another hash's", async () => {
  for (const [hash, secret] of [
    ["SHA-256", "ab"],
    ["SHA-256", Uint8Array.of(0xab)],
    ["SHA-512", "ab"],
  ]) {
    expect(toHex(await hmac(hash, secret, ["m"]))).toBe(createHmac(hash, secret).update("m").digest("hex"));
  }
});

test("any signature under any secret verifies, and none of either never does", async () => {
  const signature = await hmac("SHA-256", "new", ["m"]);
  expect(await isHmac("SHA-256", ["old", "new"], ["m"], [toBytes(""), signature])).toBe(true);
  expect(await isHmac("SHA-256", ["old"], ["m"], [signature])).toBe(false);
  expect(await isHmac("SHA-256", ["new"], ["m"], [signature.slice(0, 31), toBytes("")])).toBe(false);
  expect(await isHmac("SHA-256", [], ["m"], [signature])).toBe(false);
  expect(await isHmac("SHA-256", ["new"], ["m"], [])).toBe(false);
});
