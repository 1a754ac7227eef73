import * as fc from "fast-check";
import { expect, test } from "vitest";
import { maskBytes } from "../../../src/gateway/upstream/mask.ts";

const mask = (text, ...secrets) => Buffer.from(maskBytes(Buffer.from(text), secrets)).toString();
const unicodeEscape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

const ESCAPES = {
  "as it is": (text) => text,
  "in upper case": (text) => text.replace(/[a-z]/g, (letter) => letter.toUpperCase()),
  "as JSON": (text) => JSON.stringify(text).slice(1, -1),
  "as JSON with escaped slashes": (text) => JSON.stringify(text).slice(1, -1).replaceAll("/", "\\/"),
  "as JSON inside JSON": (text) => JSON.stringify(JSON.stringify(text).slice(1, -1)).slice(1, -1),
  "with \\u escapes": (text) => text.replace(/[^a-z\d]/gi, unicodeEscape),
  "in a URL": encodeURIComponent,
  "in a form": (text) => new URLSearchParams({ "": text }).toString().slice(1),
  "in HTML": (text) => text.replace(/[^a-z\d]/gi, (character) => `&#${character.charCodeAt(0)};`),
};

test.each(Object.entries(ESCAPES))("a secret is masked %s", (_, spell) => {
  const secrets = fc.string({
    unit: fc.constantFrom(...'abcXYZ019+/=_-."\\ é결'),
    minLength: 8,
    maxLength: 40,
  });
  fc.assert(
    fc.property(secrets, (inner) => {
      const secret = `k${inner}k`;
      expect(mask(`₹ <${spell(secret)}> 510.50`, secret)).toBe("₹ <[masked]> 510.50");
    }),
    { seed: 1, numRuns: 100 },
  );
});

test("a short secret is masked in quotes, and left alone in amounts and ids", () => {
  expect(mask('{"pass":"1234","amount":1234,"id":"A12345"}', "1234")).toBe(
    '{"pass":"[masked]","amount":1234,"id":"A12345"}',
  );
});

test.each([
  '{"amount":123456789}',
  '{"amount":12345678,"parts":[12345678,12345678],"rate":0.12345678}',
  '{"amount": 12345678, "id":"order_12345678","card":"4212345678","total":"12345678.50"}',
])("a chance match of a secret of digits changes nothing in %s", (text) => {
  expect(mask(text, "12345678")).toBe(text);
});

test.each([
  ["12345678", '{"error":"bad key: 12345678."}'],
  ["12345678", '{"key":"12345678"}'],
  ["t-1", '{"authorization":"Bearer t-1"}'],
  ["passphrase", "login=me%20passphrase&x"],
  ["passphrase", '"signed me\\npassphrase"'],
  ["sk_test_4eC39Hq", "signed:POSTsk_test_4eC39Hq1700000000"],
])("an echo of %s is masked in %s", (secret, text) => {
  expect(mask(text, secret)).toBe(text.replace(secret, "[masked]"));
});

test("a guessable webhook secret is masked only where the reply calls it a secret", () => {
  const masked = (text, secret) => Buffer.from(maskBytes(Buffer.from(text), [secret], [secret])).toString();
  expect(masked('{"receipt":"12345678","note":"no. 12345678","secret": "12345678"}', "12345678")).toBe(
    '{"receipt":"12345678","note":"no. 12345678","secret": "[masked]"}',
  );
  expect(masked('{"note":"whsec_4eC39HqLyjWDarjt"}', "whsec_4eC39HqLyjWDarjt")).toBe('{"note":"[masked]"}');
});

test("bytes that are not UTF-8 survive around a mask", () => {
  const korean = Buffer.from([0xb0, 0xe1, 0xc1, 0xa6]);
  const masked = maskBytes(Buffer.concat([korean, Buffer.from("top-secret-value")]), ["top-secret-value"]);
  expect(Buffer.from(masked)).toEqual(Buffer.concat([korean, Buffer.from("[masked]")]));
});

test("a secret that holds another is masked whole", () => {
  expect(mask("shared-part-and-more", "shared-part", "shared-part-and-more")).toBe("[masked]");
});
