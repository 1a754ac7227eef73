/** Keys and certificates made at run time, by Node's own crypto. */
import { generateKeyPairSync, sign } from "node:crypto";

const pairs = new Map();

/** One pair for each name, since RSA keys are slow to make. `type` is `rsa` or a curve such as `P-521`. */
export function keyPair(name, type = "rsa") {
  const id = `${type} ${name}`;
  if (!pairs.has(id)) {
    const pair =
      type === "rsa"
        ? generateKeyPairSync("rsa", { modulusLength: 2048 })
        : generateKeyPairSync("ec", { namedCurve: type });
    pairs.set(id, {
      ...pair,
      privatePem: pair.privateKey.export({ type: "pkcs8", format: "pem" }),
      publicPem: pair.publicKey.export({ type: "spki", format: "pem" }),
    });
  }
  return pairs.get(id);
}

function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

function time(milliseconds) {
  const digits = new Date(milliseconds).toISOString().replace(/\.\d+|[-:T]/g, "");
  return digits < "2050" ? der(0x17, digits.slice(2)) : der(0x18, digits);
}

/** A self-signed X.509 certificate of an RSA pair, as PEM. Node can read one but not write one. */
export function certificate(
  pair,
  {
    commonName = "example.test",
    notBefore = Date.now() - 86_400_000,
    notAfter = Date.now() + 86_400_000,
  } = {},
) {
  const sha256WithRsa = Buffer.from("300d06092a864886f70d01010b0500", "hex");
  const attribute = (type, value) => der(0x31, der(0x30, der(6, [0x55, 4, type]), der(0x0c, value)));
  const name = (common) => der(0x30, attribute(10, "Tests"), attribute(3, common));
  const signed = der(
    0x30,
    der(0xa0, der(2, [2])),
    der(2, [1]),
    sha256WithRsa,
    name("issuer.test"),
    der(0x30, time(notBefore), time(notAfter)),
    name(commonName),
    pair.publicKey.export({ type: "spki", format: "der" }),
  );
  const whole = der(0x30, signed, sha256WithRsa, der(3, [0], sign("sha256", signed, pair.privateKey)));
  const lines = whole.toString("base64").match(/.{1,64}/g);
  return ["-----BEGIN CERTIFICATE-----", ...lines, "-----END CERTIFICATE-----", ""].join("\n");
}
