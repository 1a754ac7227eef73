import { generateKeyPairSync, sign, verify, X509Certificate } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { certificate, keyPair } from "../../../src/cli/trigger/samples/keys.ts";
import { NotConfigured, Refusal } from "../../../src/providers/kit/errors.ts";
import { certificateIn, isKey, signWithKey, verifyWithKey } from "../../../src/providers/kit/keys.ts";

const rsa = keyPair("ours");
const p521 = keyPair("ours", "P-521");
const pem = (key, type, more = {}) => key.export({ type, format: "pem", ...more });
const bare = (text) => text.replace(/-----.*-----|\n/g, "");

const PASTED = {
  "as it is": (text) => text,
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "with escaped line breaks": (text) => text.replaceAll("\n", "\\n"),
  "with escaped CRLF": (text) => text.replaceAll("\n", "\\r\\n"),
  "escaped twice, slashes too": (text) => text.replaceAll("\n", "\\\\n").replaceAll("/", "\\/"),
  "with spaces for line breaks": (text) => text.replaceAll("\n", " "),
  "with no line breaks": (text) => text.replaceAll("\n", ""),
  indented: (text) => text.replace(/^/gm, "    "),
  "with an editor's dashes": (text) => text.replaceAll("-----", "—–"),
  "with invisible characters": (text) => `\ufeff${text.replaceAll("\n", "\u200b\u00a0\n")}`,
  "under a wrong label": (text) => text.replace(/(BEGIN|END) [A-Z ]+/g, "$1 RSA PRIVATE KEY"),
  "after other text": (text) => `Bag Attributes\n  localKeyID: 01\n${text}`,
  "as bare base64": bare,
  "as bare base64 in lines": (text) => text.replace(/-----.*-----/g, ""),
  "as the base64 of its file": (text) => btoa(text),
};

const KEYS = [
  ["RS256", "sha256", rsa, ["pkcs8", "pkcs1"], ["spki", "pkcs1"]],
  ["RS512", "sha512", rsa, ["pkcs8"], ["spki"]],
  ["ES256", "sha256", keyPair("ours", "P-256"), ["pkcs8", "sec1"], ["spki"]],
  ["ES384", "sha384", keyPair("ours", "P-384"), ["pkcs8", "sec1"], ["spki"]],
  ["ES512", "sha512", p521, ["pkcs8", "sec1"], ["spki"]],
];

describe.each(KEYS)("%s", (algorithm, hash, pair, privateTypes, publicTypes) => {
  const raw = (key) => ({ key, dsaEncoding: "ieee-p1363" });
  const signature = sign(hash, Buffer.from("ab"), raw(pair.privateKey)).toString("base64");
  const check = (publicKeys, more = {}) =>
    verifyWithKey({ algorithm, publicKeys, message: ["a", "b"], signature, ...more });

  test.each(privateTypes)("Node accepts what a %s key signs, however it was pasted", async (type) => {
    for (const [how, paste] of Object.entries(PASTED)) {
      const text = paste(pem(pair.privateKey, type));
      expect(isKey("private", algorithm)(text), how).toBeUndefined();
      const made = await signWithKey(algorithm, text, ["a", "b"]);
      expect(verify(hash, Buffer.from("ab"), raw(pair.publicKey), made), how).toBe(true);
    }
  });

  test("a public key in any form accepts what Node signs", async () => {
    const forms = publicTypes.map((type) => pem(pair.publicKey, type));
    if (pair === rsa) forms.push(certificate(rsa));
    const texts = forms.flatMap((form) => Object.values(PASTED).map((paste) => paste(form)));
    for (const text of [...texts, JSON.stringify(pair.publicKey.export({ format: "jwk" }))]) {
      await expect(check([text])).resolves.toBeUndefined();
    }
  });

  test("another message, or a signature that is cut, empty or not base64, is refused", async () => {
    const changes = [
      { message: ["ac"] },
      ...[signature.slice(4), "", "*"].map((signature) => ({ signature })),
    ];
    for (const change of changes) await expect(check([pair.publicPem], change)).rejects.toThrow(Refusal);
  });
});

test("any of several public keys may match, and no other does", async () => {
  const signature = new Uint8Array(sign("sha256", Buffer.from("a"), rsa.privateKey));
  const check = (...publicKeys) =>
    verifyWithKey({ algorithm: "RS256", publicKeys, message: ["a"], signature });
  await expect(check(keyPair("theirs").publicPem, rsa.publicPem)).resolves.toBeUndefined();
  await expect(check(keyPair("theirs").publicPem)).rejects.toThrow("does not match");
  await expect(check(p521.publicPem)).rejects.toThrow(Refusal);
});

test("a JWK whose coordinate lost its leading zero is read", async () => {
  let pair;
  let x;
  for (let i = 0; x?.[0] !== 0; i++) {
    pair = keyPair(`short ${i}`, "P-521");
    x = Buffer.from(pair.publicKey.export({ format: "jwk" }).x, "base64url");
  }
  const jwk = { ...pair.publicKey.export({ format: "jwk" }), x: x.subarray(1).toString("base64url") };
  const signature = await signWithKey("ES512", pair.privatePem, ["a"]);
  const check = { algorithm: "ES512", publicKeys: [JSON.stringify(jwk)], message: ["a"], signature };
  await expect(verifyWithKey(check)).resolves.toBeUndefined();
});

test("a key is found among other blocks", () => {
  const parameters = "-----BEGIN EC PARAMETERS-----\nBgUrgQQAIw==\n-----END EC PARAMETERS-----\n";
  expect(isKey("private", "ES512")(parameters + pem(p521.privateKey, "sec1"))).toBeUndefined();
  expect(isKey("private", "RS256")(certificate(rsa) + rsa.privatePem)).toBeUndefined();
});

const locked = { cipher: "aes-128-cbc", passphrase: "open sesame" };
const mistyped = (text, at) => text.slice(0, at) + (text[at] === "A" ? "B" : "A") + text.slice(at + 1);

test.each([
  ["is a public key or certificate, not a private key", rsa.publicPem],
  ["is a public key or certificate, not a private key", certificate(rsa)],
  ["is a key of type P-521, not RSA", p521.privatePem],
  ["is a key of another type, not RSA", pem(generateKeyPairSync("ed25519").privateKey, "pkcs8")],
  ["of 1024 bits", pem(generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey, "pkcs1")],
  ["has a passphrase", pem(rsa.privateKey, "pkcs8", locked)],
  ["has a passphrase", pem(rsa.privateKey, "pkcs1", locked)],
  ["is in OpenSSH's format", "-----BEGIN OPENSSH PRIVATE KEY-----\nb3Bl\n-----END OPENSSH PRIVATE KEY-----"],
  ["is a file's name", "./certs/apiclient_key.pem"],
  ["ends after its BEGIN line", rsa.privatePem.split("\n")[0]],
  ["damaged or incomplete", rsa.privatePem.slice(0, 900)],
  ["damaged or incomplete", rsa.privatePem.replace(/\n.{64}\n/, "\n")],
  ["damaged or incomplete", bare(rsa.privatePem).slice(0, 1000)],
  ["is not a private key in PEM or base64", "0123456789abcdef0123456789abcdef"],
])("a wrong key is named, and not quoted: %s", async (fault, text) => {
  expect(isKey("private", "RS256")(text)).toContain(fault);
  const error = await signWithKey("RS256", text, ["a"]).catch((error) => error);
  expect(error).toBeInstanceOf(NotConfigured);
  expect(error.message).toContain(fault);
  expect(error.message).not.toMatch(/[\w+/]{16}/);
});

test("a private key is refused where a public one is due", () => {
  expect(isKey("public", "RS256")(rsa.privatePem)).toBe("is a private key, not a public key");
});

test("one mistyped character in the numbers of a private RSA key is noticed", () => {
  const text = bare(pem(rsa.privateKey, "pkcs1"));
  for (let at = 16; at < text.length - 4; at += 7) {
    expect(isKey("private", "RS256")(mistyped(text, at)), `at ${at}`).toBeDefined();
  }
});

test("a key is imported once", async () => {
  const importKey = vi.spyOn(crypto.subtle, "importKey");
  const { privatePem, publicPem } = keyPair("once", "P-256");
  for (const message of [["a"], ["b"], ["c"]]) {
    const signature = await signWithKey("ES256", privatePem, message);
    await verifyWithKey({ algorithm: "ES256", publicKeys: [publicPem], message, signature });
  }
  expect(importKey).toHaveBeenCalledTimes(2);
  importKey.mockRestore();
});

test("a certificate's name and dates are those that Node reads, in both forms of time", () => {
  const dates = { notBefore: Date.UTC(1999, 11, 31, 23, 59, 58), notAfter: Date.UTC(2051, 0, 2, 3, 4, 5) };
  const text = certificate(rsa, { commonName: "café.test", ...dates });
  const theirs = new X509Certificate(text);
  expect(theirs.subject).toContain("CN=café.test");
  expect(certificateIn(text + certificate(keyPair("theirs")))).toMatchObject({
    commonName: "café.test",
    notBefore: Date.parse(theirs.validFrom),
    notAfter: Date.parse(theirs.validTo),
  });
  expect(certificateIn(rsa.publicPem)).toBeUndefined();
});
