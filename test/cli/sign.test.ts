import { expect, test } from "vitest";
import { providers } from "../../src/providers/index.ts";
import { NONCE, NOW } from "../providers/support/adapters.ts";
import { FRAGILE, mac } from "../providers/support/webhooks.ts";
import { project, soundSetup, utf16 } from "./support.ts";

const { config, env } = soundSetup(...Object.keys(providers));
Object.assign(env, { d24_cashoutPassphrase: "x7", razorpay_keySecret: "pw", cardspro_secret: "s3c" });
const { run } = project(config, env);
const BODY = `{${FRAGILE}}`;

const sign = (line, stdin = BODY) =>
  run(`sign ${line} --body-file - --time ${NOW} --nonce ${NONCE}`, { stdin });

test("the string shown is the one whose HMAC is in the header", async () => {
  const { signed, headers, url } = (await sign("kicc post /smpy/pay --json")).json();
  const text = `${env.kicc_channelId}/smpy/pay${NOW}${NONCE}${BODY}`;
  expect(signed).toEqual({ text, bytes: Buffer.byteLength(text) });
  expect(headers["x-kicc-authorization"]).toBe(mac(env.kicc_secret, [text], "base64"));
  expect(url).toBe("https://provider.example/smpy/pay");
});

test.each(Object.keys(providers))("no secret of %s's is shown, in the clear or in base64", async (name) => {
  const { code, out, err } = await sign(`${name} POST /v3/cashout`);
  expect(code, err).toBe(0);
  const decoded = out.match(/[\w+/]{8,}/g).map((word) => Buffer.from(word, "base64").toString());
  for (const [key, kind] of Object.entries(providers[name].credentials)) {
    if (kind.startsWith("identifier")) continue;
    expect(out + err).not.toContain(env[`${name}_${key}`]);
    if (env[`${name}_${key}`].length > 3) expect(decoded.join()).not.toContain(env[`${name}_${key}`]);
  }
});

test("a short secret is masked in Basic, in a body and at the end of the signed string", async () => {
  expect((await sign("razorpay POST /v1/orders")).out).toContain(
    `Basic base64(${env.razorpay_keyId}:[masked])\n`,
  );
  expect((await sign("d24 POST /v3/cashout", "{}")).out).toContain(
    '\n{"login":"[masked]","pass":"[masked]"}\n',
  );
  expect((await sign("cardspro POST /issue?a=1", "{}")).out).toContain(`\n${NONCE}{}a=1[masked]\n`);
});

test.each([
  String(NOW - 81),
  String((NOW - 81) / 1000),
  "2025-06-30T16:36:39+02:00",
  "Mon, 30 Jun 2025 14:36:39 GMT",
])("the time may be written %s, and line feeds are visible", async (time) => {
  const { out } = await run(["sign", "ingo", "GET https://payapi-sandbox.ingo.money/a?b=c", "--time", time]);
  expect(out).toContain("\nGET /a?b=c HTTP/1.1␊\nx-date: Mon, 30 Jun 2025 14:36:39 GMT␊\n");
});

test.each([
  ["{}\n", /ends in a line break/],
  ["\uFEFF{}", /byte-order mark/],
  [utf16("{}"), /UTF-16/],
  ["{a:1}", /is not JSON/],
])("the body %j is signed byte for byte, with a note", async (body, note) => {
  const { err, json } = await sign("kicc POST /p --json", body);
  const message = [`${env.kicc_channelId}/p${NOW}${NONCE}`, body];
  expect(json().headers["x-kicc-authorization"]).toBe(mac(env.kicc_secret, message, "base64"));
  expect(err).toMatch(note);
});

test("only the headers that the gateway forwards are shown, with the provider's key", async () => {
  const { err, json } = await sign(
    "stripe POST /v1/charges --json -H Stripe-Version:1 -H Cookie:a --provider-key k",
  );
  expect(json()).toMatchObject({ signed: null, headers: { "stripe-version": "1", "idempotency-key": "k" } });
  expect(json().headers.cookie).toBeUndefined();
  expect(err).toContain("cookie header is not forwarded");
});

test.each([
  ["kicc POST /p?a=1", 1, "KICC takes no query"],
  ["kicc GET /p", 2, "cannot have a body"],
  ["kicc FETCH /p", 2, "method must be one of"],
  ["kic POST /p", 2, "The config has: adyen"],
])("`sign %s` exits with %i and the cause", async (line, code, cause) => {
  expect(await sign(line)).toMatchObject({ code, out: "", err: expect.stringContaining(cause) });
});
