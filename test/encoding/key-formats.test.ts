/** A seeded fuzz of the PEM and DER readers, with Node's own reader as the judge. */
import { createPrivateKey, createPublicKey } from "node:crypto";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { certificate, keyPair } from "../../src/cli/trigger/samples/keys.ts";
import { readCertificate } from "../../src/encoding/certificate.ts";
import { membersOf, readDer, writeDer } from "../../src/encoding/der.ts";
import { Json } from "../../src/encoding/json.ts";
import { keyFromDer, keyFromJwk } from "../../src/encoding/key-formats.ts";
import { readPem } from "../../src/encoding/pem.ts";

const rsa = keyPair("fuzz");
const ec = keyPair("fuzz", "P-521");
const FILES = [
  ...["pkcs8", "pkcs1"].map((type) => [rsa.privateKey, type]),
  ...["spki", "pkcs1"].map((type) => [rsa.publicKey, type]),
  ...["pkcs8", "sec1"].map((type) => [ec.privateKey, type]),
  [ec.publicKey, "spki"],
].map(([key, type]) => ({ key, pem: key.export({ type, format: "pem" }) }));
FILES.push({ key: rsa.publicKey, pem: certificate(rsa) });

const file = fc.constantFrom(...FILES);
const derOf = ({ pem }) => new Uint8Array(Buffer.from(pem.replace(/-----.*-----/g, ""), "base64"));
const check = (property) => fc.assert(property, { seed: 14, numRuns: 1000 });

test("every form comes out as PKCS #8 or SPKI of the same key", () => {
  for (const { key, pem } of FILES) {
    const { isPrivate, der } = keyFromDer(readDer(readPem(pem)[0].bytes));
    const [read, type] = isPrivate ? [createPrivateKey, "pkcs8"] : [createPublicKey, "spki"];
    expect(read({ key: Buffer.from(der), format: "der", type }).equals(key)).toBe(true);
  }
});

test("what is written is read back, at each size of length", () => {
  const size = fc.oneof(fc.nat(300), fc.constantFrom(127, 128, 255, 256, 65_535, 65_536));
  check(
    fc.property(fc.array(size, { maxLength: 3 }), (sizes) => {
      const whole = writeDer(0x30, ...sizes.map((size) => writeDer(4, new Uint8Array(size))));
      expect(membersOf(readDer(whole)).map(({ content }) => content.length)).toEqual(sizes);
    }),
  );
});

test("a value that is cut short, or has bytes after it, is not read", () => {
  check(
    fc.property(file, fc.nat(), fc.uint8Array({ minLength: 1 }), (file, at, more) => {
      const der = derOf(file);
      expect(readDer(der.subarray(0, at % der.length))).toBeUndefined();
      expect(readDer(Uint8Array.from([...der, ...more]))).toBeUndefined();
    }),
  );
});

test("changed bytes never throw, and never pass for another private RSA key", () => {
  // Tags and lengths lie thickest at the start.
  const place = fc.oneof(fc.nat(40), fc.nat(260), fc.nat());
  const byte = fc.oneof(fc.constantFrom(0, 2, 3, 4, 0x30, 0x80, 0x81, 0x83, 0x84, 0xa0), fc.nat(255));
  check(
    fc.property(file, fc.array(fc.tuple(place, byte), { minLength: 1, maxLength: 3 }), (file, changes) => {
      const der = derOf(file);
      for (const [at, value] of changes) der[at % der.length] = value;
      readCertificate(readDer(der));
      const key = keyFromDer(readDer(der));
      if (!key?.isPrivate || key.type !== "RSA") return;
      const { n, d } = createPrivateKey({ key: Buffer.from(key.der), format: "der", type: "pkcs8" }).export({
        format: "jwk",
      });
      expect(rsa.privateKey.export({ format: "jwk" })).toMatchObject({ n, d });
    }),
  );
});

test("well-formed DER of any shape, and any JWK, never throws", () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc
        .tuple(fc.constantFrom(2, 3, 4, 5, 6, 0x17), fc.uint8Array())
        .map(([tag, bytes]) => writeDer(tag, bytes)),
      fc
        .tuple(fc.constantFrom(0x30, 0x31, 0xa0), fc.array(tie("value"), { maxLength: 5 }))
        .map(([tag, values]) => writeDer(tag, ...values)),
    ),
  }));
  const member = fc.oneof(fc.base64String(), fc.jsonValue({ maxDepth: 1 }));
  const jwk = fc.record({
    kty: fc.constantFrom("RSA", "EC"),
    crv: fc.constant("P-521"),
    n: member,
    e: member,
    x: member,
    y: member,
  });
  check(
    fc.property(value, jwk, (der, jwk) => {
      expect(readCertificate(readDer(der))).toBeUndefined();
      for (const key of [keyFromDer(readDer(der)), keyFromJwk(Json.parse(JSON.stringify(jwk)))]) {
        if (key) expect(readDer(key.der)).toBeDefined();
      }
    }),
  );
});

test("white space and escapes anywhere in the base64 change nothing", () => {
  const gap = fc.constantFrom(" ", "\n", "\r\n", "\t", "\\n", "\\r\\n", "\\\\n", "\u00a0", "\u200b");
  check(
    fc.property(file, fc.array(fc.tuple(fc.nat(), gap)), (file, gaps) => {
      const characters = [...Buffer.from(derOf(file)).toString("base64")];
      for (const [at, text] of gaps) characters[at % characters.length] += text;
      const [{ bytes }] = readPem(`-----BEGIN KEY-----${characters.join("")}-----END KEY-----`);
      expect(Buffer.compare(bytes, derOf(file))).toBe(0);
    }),
  );
});

test("any text gives blocks, and only one that begins and ends has bytes", () => {
  const piece = fc.oneof(
    fc.constantFrom("-----BEGIN A-----", "-----END A-----", "-----", "AAAA", "=", "\\", "\n"),
    fc.string({ unit: "binary" }),
  );
  check(
    fc.property(fc.array(piece), (pieces) => {
      const text = pieces.join("");
      const whole = readPem(text).filter(({ label, bytes }) => label && bytes);
      expect(whole.length).toBeLessThan(Math.min(text.split("BEGIN").length, text.split("END").length));
    }),
  );
});
