/** Keys and certificates made at run time, by Node's own crypto. */
import { Buffer } from "node:buffer";
import { generateKeyPairSync, type KeyObject, sign } from "node:crypto";

interface KeyPair {
  readonly privateKey: KeyObject;
  readonly publicKey: KeyObject;
  readonly privatePem: string;
  readonly publicPem: string;
}

const DAY_MS = 86_400_000;

const pairs = new Map<string, KeyPair>();

/** One pair for each name, since RSA keys are slow to make. `type` is `rsa` or a curve such as `P-521`. */
export function keyPair(name: string, type = "rsa"): KeyPair {
  const id = `${type} ${name}`;
  const known = pairs.get(id);
  if (known) return known;
  const keys =
    type === "rsa"
      ? generateKeyPairSync("rsa", { modulusLength: 2048 })
      : generateKeyPairSync("ec", { namedCurve: type });
  const pair = {
    ...keys,
    privatePem: String(keys.privateKey.export({ type: "pkcs8", format: "pem" })),
    publicPem: String(keys.publicKey.export({ type: "spki", format: "pem" })),
  };
  pairs.set(id, pair);
  return pair;
}

/** The keys of a stand-in for a provider. */
export const standInKeys = (type?: string) => keyPair("stand-in", type);

function der(tag: number, ...parts: (string | number[] | Uint8Array)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

function time(milliseconds: number): Buffer {
  const digits = new Date(milliseconds).toISOString().replace(/\.\d+|[-:T]/g, "");
  return digits < "2050" ? der(0x17, digits.slice(2)) : der(0x18, digits);
}

/** A self-signed X.509 certificate of an RSA pair, as PEM. Node can read one but not write one. */
export function certificate(
  pair: KeyPair,
  { commonName = "example.test", notBefore = Date.now() - DAY_MS, notAfter = Date.now() + DAY_MS } = {},
): string {
  const sha256WithRsa = Buffer.from("300d06092a864886f70d01010b0500", "hex");
  const attribute = (type: number, value: string) =>
    der(0x31, der(0x30, der(6, [0x55, 4, type]), der(0x0c, value)));
  const name = (common: string) => der(0x30, attribute(10, "Tests"), attribute(3, common));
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
  const lines = whole.toString("base64").match(/.{1,64}/g) ?? [];
  return ["-----BEGIN CERTIFICATE-----", ...lines, "-----END CERTIFICATE-----", ""].join("\n");
}
