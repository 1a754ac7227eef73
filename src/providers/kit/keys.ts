/**
 * Signing and verifying with keys as people paste them: PKCS #8, PKCS #1, SEC 1, SPKI, X.509 or a public JWK; PEM or
 * bare base64; with real, escaped or no line breaks. Each is read and imported once for each isolate.
 */
import { importOnce } from "../../crypto/imported.ts";
import { type Algorithm, importKey, isSignature, keyTypeOf, sign } from "../../crypto/public-key.ts";
import { type Bytes, fromBase64, type Part } from "../../encoding/bytes.ts";
import { type Certificate, readCertificate } from "../../encoding/certificate.ts";
import { readDer } from "../../encoding/der.ts";
import { Json } from "../../encoding/json.ts";
import { type KeyData, keyFromDer, keyFromJwk } from "../../encoding/key-formats.ts";
import { readPem } from "../../encoding/pem.ts";
import type { Requirement } from "./account.ts";
import { NotConfigured, Refusal } from "./errors.ts";

type Half = "private" | "public";

const MIN_RSA_BITS = 2048;
const MAX_TEXTS = 100;

/** A requirement is asked on every call, so what each text holds is kept. */
const keysByText = new Map<string, readonly KeyData[]>();

function keysIn(text: string): readonly KeyData[] {
  let keys = keysByText.get(text);
  if (!keys) {
    const jwk = Json.tryParse(text);
    const found = jwk
      ? [keyFromJwk(jwk)]
      : readPem(text).map(({ bytes }) => keyFromDer(bytes && readDer(bytes)));
    keys = found.filter((key) => key !== undefined);
    if (keysByText.size >= MAX_TEXTS) keysByText.clear();
    keysByText.set(text, keys);
  }
  return keys;
}

function whyNoKey(text: string, half: Half): string {
  if (text.includes("ENCRYPTED"))
    return "has a passphrase (`openssl pkey -in FILE` prints the key without it)";
  if (/OPENSSH|^(ssh|ecdsa)-/.test(text)) return "is in OpenSSH's format, not PEM";
  if (text.includes("CERTIFICATE REQUEST")) return `is a certificate request, not a ${half} key`;
  if (/^.{1,300}\.(pem|key|crt|cer|txt|p12|pfx)$/i.test(text)) return "is a file's name, not its contents";
  if (/BEGIN .*[A-Z]\W*$/.test(text) && !text.includes("END ")) {
    return "ends after its BEGIN line (a value of several lines needs quotes)";
  }
  const isKeyLike = /BEGIN |END |^MI/.test(text);
  return isKeyLike ? "is a damaged or incomplete key" : `is not a ${half} key in PEM or base64`;
}

/** The key, or what is wrong with the text. Of several, as in a chain of certificates, the first counts. */
function keyFor(algorithm: Algorithm, half: Half, text: string): KeyData | string {
  const keys = keysIn(text);
  const key = keys.find(({ isPrivate }) => isPrivate === (half === "private"));
  if (!key) {
    const other = half === "private" ? "a public key or certificate" : "a private key";
    return keys.length > 0 ? `is ${other}, not a ${half} key` : whyNoKey(text, half);
  }
  const wanted = keyTypeOf(algorithm);
  if (key.type !== wanted)
    return `is a key of ${key.type ? `type ${key.type}` : "another type"}, not ${wanted}`;
  const { bits = MIN_RSA_BITS } = key;
  return bits < MIN_RSA_BITS ? `is an RSA key of ${bits} bits, fewer than ${MIN_RSA_BITS}` : key;
}

/**
 * For an adapter's `requirements`.
 *
 * @example
 * requirements: { privateKey: isKey("private", "RS256") }
 */
export function isKey(half: Half, algorithm: Algorithm): Requirement {
  return (text) => {
    const key = keyFor(algorithm, half, text);
    return typeof key === "string" ? key : undefined;
  };
}

function imported(algorithm: Algorithm, half: Half, text: string): Promise<CryptoKey> {
  return importOnce(`${algorithm} ${half}`, text, async () => {
    const key = keyFor(algorithm, half, text);
    const made = typeof key === "string" ? key : await importKey(algorithm, key).catch(() => "is damaged");
    if (typeof made !== "string") return made;
    // A public key may be one that the webhook's sender chose from the provider's list.
    throw new (half === "private" ? NotConfigured : Refusal)(`the ${half} key ${made}`);
  });
}

/** RS256 is RSA PKCS #1 v1.5 with SHA-256. An ECDSA signature is `r` then `s`, as in JWS. */
export async function signWithKey(
  algorithm: Algorithm,
  privateKey: string,
  message: readonly Part[],
): Promise<Bytes> {
  return sign(algorithm, await imported(algorithm, "private", privateKey), message);
}

/** Refuses unless `signature`, in bytes or base64, is that of `message` under one of `publicKeys`. */
export async function verifyWithKey(check: {
  readonly algorithm: Algorithm;
  readonly publicKeys: readonly string[];
  readonly message: readonly Part[];
  readonly signature: Bytes | string;
}): Promise<void> {
  const { algorithm, message } = check;
  const signature = typeof check.signature === "string" ? fromBase64(check.signature) : check.signature;
  if (!signature?.length) throw new Refusal("the signature is missing or is not base64");
  for (const text of check.publicKeys) {
    if (await isSignature(algorithm, await imported(algorithm, "public", text), message, signature)) return;
  }
  throw new Refusal("the signature does not match");
}

/** The first certificate of a PEM text. Its issuer is not checked, so trust it only as far as its source. */
export function certificateIn(text: string): Omit<Certificate, "publicKey"> | undefined {
  const bytes = readPem(text)[0]?.bytes;
  return readCertificate(bytes && readDer(bytes));
}
