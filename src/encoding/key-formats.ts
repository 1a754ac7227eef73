/** Turns the usual forms of a key into the two that WebCrypto imports. Structure decides, since labels are often wrong. */
import { type Bytes, concat, fromBase64Url, fromHex, NO_BYTES, toHex } from "./bytes.ts";
import { readCertificate } from "./certificate.ts";
import { beginsWith, type Der, integerOf, membersOf, readDer, TAG, writeDer } from "./der.ts";
import type { Json } from "./json.ts";

/** Each type's AlgorithmIdentifier (RFC 3279, RFC 5480), without its own tag and length. */
const IDENTIFIERS = {
  RSA: "06092a864886f70d0101010500",
  "P-256": "06072a8648ce3d020106082a8648ce3d030107",
  "P-384": "06072a8648ce3d020106052b81040022",
  "P-521": "06072a8648ce3d020106052b81040023",
} as const;
const EC_KEY = "06072a8648ce3d0201";
const COORDINATE_BYTES = { "P-256": 32, "P-384": 48, "P-521": 66 } as const;

export type KeyType = keyof typeof IDENTIFIERS;

export interface KeyData {
  readonly isPrivate: boolean;
  /** `undefined` for any other algorithm or curve. */
  readonly type: KeyType | undefined;
  /** The size of an RSA key. */
  readonly bits?: number;
  /** PKCS #8 if it is private, else SPKI. */
  readonly der: Bytes;
}

const { integer, bitString, octetString, oid, sequence, explicit } = TAG;
const ZERO = () => Uint8Array.of(0);

/** `key` is what PKCS #8 or SPKI wraps: PKCS #1, SEC 1 or a point. */
function wrap(isPrivate: boolean, identifier: string, key: Bytes): KeyData | undefined {
  const type = (Object.keys(IDENTIFIERS) as KeyType[]).find((name) => IDENTIFIERS[name] === identifier);
  const algorithm = writeDer(sequence, fromHex(identifier) ?? NO_BYTES);
  const der = isPrivate
    ? writeDer(sequence, writeDer(integer, ZERO()), algorithm, writeDer(octetString, key))
    : writeDer(sequence, algorithm, writeDer(bitString, ZERO(), key));
  if (type !== "RSA") return { isPrivate, type, der };

  const numbers = membersOf(readDer(key)).map((member) => (member.tag === integer ? integerOf(member) : 0n));
  const modulus = numbers[isPrivate ? 1 : 0];
  if (!modulus || !(isPrivate ? fitTogether(numbers) : numbers.length === 2)) return undefined;
  return { isPrivate, type, bits: modulus.toString(2).length, der };
}

/** Node imports an RSA key with a mistyped character and workerd does not, so the command would pass what fails later. */
function fitTogether([
  ,
  n,
  e = 0n,
  d = 0n,
  p = 0n,
  q = 0n,
  dp = 0n,
  dq = 0n,
  inverse = 0n,
]: bigint[]): boolean {
  const fits = (prime: bigint, exponent: bigint) =>
    prime > 1n && d % (prime - 1n) === exponent && (e * exponent) % (prime - 1n) === 1n;
  return n === p * q && fits(p, dp) && fits(q, dq) && (q * inverse) % p === 1n;
}

/** Reads PKCS #8, SPKI, SEC 1, PKCS #1 or an X.509 certificate. */
export function keyFromDer(given: Der | undefined): KeyData | undefined {
  const der = readCertificate(given)?.publicKey ?? given;
  const members = membersOf(der);
  const [first, second, third] = members;
  if (!der || !first || !second) return undefined;

  if (third && beginsWith(members, integer, sequence, octetString)) {
    return wrap(true, toHex(second.content), third.content);
  }
  if (beginsWith(members, sequence, bitString) && beginsWith(membersOf(first), oid)) {
    return wrap(false, toHex(first.content), second.content.subarray(1));
  }
  if (third && beginsWith(members, integer, octetString, explicit)) {
    return wrap(true, EC_KEY + toHex(third.content), der.whole);
  }
  return beginsWith(members, integer, integer)
    ? wrap(members.length > 2, IDENTIFIERS.RSA, der.whole)
    : undefined;
}

/** A JWK's number, without the zeros that some writers put in front of it and others leave out. */
function numberIn(jwk: Json, name: string): Bytes {
  const bytes = fromBase64Url(jwk.text(name) ?? "") ?? NO_BYTES;
  return bytes.subarray(bytes.findIndex((byte) => byte !== 0));
}

/** Reads a public JWK (RFC 7518, section 6). */
export function keyFromJwk(jwk: Json): KeyData | undefined {
  if (jwk.get("d")) return undefined;
  if (jwk.text("kty") === "RSA") {
    const numbers = [numberIn(jwk, "n"), numberIn(jwk, "e")].map((bytes) =>
      writeDer(integer, (bytes[0] ?? 0) < 0x80 ? NO_BYTES : ZERO(), bytes),
    );
    return wrap(false, IDENTIFIERS.RSA, writeDer(sequence, ...numbers));
  }
  const curve = (["P-256", "P-384", "P-521"] as const).find((name) => name === jwk.text("crv"));
  if (!curve) return undefined;
  const point = [numberIn(jwk, "x"), numberIn(jwk, "y")].flatMap((bytes) => [
    new Uint8Array(Math.max(0, COORDINATE_BYTES[curve] - bytes.length)),
    bytes,
  ]);
  // A leading 4 says that both coordinates follow.
  return wrap(false, IDENTIFIERS[curve], concat([Uint8Array.of(4), ...point]));
}
