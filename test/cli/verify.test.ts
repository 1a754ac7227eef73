import { expect, onTestFinished, test, vi } from "vitest";
import { sampleWebhook } from "../../src/cli/trigger/webhook.ts";
import { loadConfig } from "../../src/gateway/config/load.ts";
import { providers } from "../../src/providers/index.ts";
import { NOW, WEBHOOK_URL } from "../providers/support/adapters.ts";
import { hasWebhook, isSigned, webhookOf } from "../providers/support/webhooks.ts";
import { project, soundSetup, utf16 } from "./support.ts";

const { config, env } = soundSetup(...Object.keys(providers));
const live = { ...config.accounts.stripe.credentials, webhookSecret: { env: "BACKEND_KEY" } };
config.accounts.live = { ...config.accounts.stripe, credentials: live };
const { run, write } = project(config, env);

function raw({ headers = {}, query, body }, token = "") {
  const target = `/_gateway/webhook${token && `/${token}`}${query ? `?${new URLSearchParams(query)}` : ""}`;
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  return [`POST ${target} HTTP/1.1`, "Host: pay.shop.example", ...lines, "", body].join("\r\n");
}

const verify = (name, stdin, flags = `--time ${NOW}`) => run(`verify ${name} - ${flags}`, { stdin });

test.each(Object.keys(providers).filter(hasWebhook))(
  "%s's webhook passes, and fails if it is forged",
  async (name) => {
    const token = providers[name].webhooks.unsigned ? env.TOKEN : "";
    const passed = await verify(name, raw(webhookOf(name), token));
    expect(passed).toMatchObject({ code: 0, out: expect.stringContaining(`passes.\n  ${name}.`) });

    const spell = (signature) => (signature[0] === "0" ? "1" : "0") + signature.slice(1);
    const failed = await verify(name, raw(webhookOf(name, { spell }), isSigned(name) ? token : "guess"));
    expect(failed.code).toBe(1);
    expect(failed.out).toContain(
      isSigned(name) ? "the signature does not match" : "the token in the URL is wrong",
    );
    expect(passed.out + failed.out).not.toContain(env.TOKEN);
  },
);

test.each(Object.keys(providers).filter((name) => !hasWebhook(name)))(
  "%s's sample passes, and fails once changed",
  async (name) => {
    const account = loadConfig(config).accounts.get(name);
    const sample = await sampleWebhook(
      { account, env, gateway: "https://pay.shop.example", hasStandIn: true },
      {},
    );
    vi.stubGlobal("fetch", async (url) =>
      url === sample.published.url ? new Response(sample.published.body) : Response.error(),
    );
    onTestFinished(() => vi.unstubAllGlobals());
    const headers = Object.fromEntries(sample.headers);
    const verifyWith = (body) => verify(name, raw({ headers, body }), `--url ${sample.url}`);
    expect(await verifyWith(sample.body)).toMatchObject({
      code: 0,
      out: expect.stringContaining(`passes.\n  ${name}.`),
    });
    expect(await verifyWith(sample.body.replace(sample.id, "1"))).toMatchObject({
      code: 1,
      out: expect.stringContaining("the signature does not match"),
    });
  },
);

const stripe = webhookOf("stripe");
const signature = `Stripe-Signature: ${stripe.headers["Stripe-Signature"]}`;
const length = Buffer.byteLength(stripe.body);

test.each([
  ["no request line, LF and leading blank lines", `\n\n${signature}\n\n${stripe.body}`],
  [
    "an editor's newline past Content-Length",
    `${signature}\nContent-Length: ${length}\n\n${stripe.body}\r\n`,
  ],
  ["curl's prefixes", `> POST /_gateway/webhook HTTP/2\n> ${signature}\n>\n${stripe.body}`],
  ["pseudo-headers", `:method: POST\n:path: /_gateway/webhook\n${signature}\n\n${stripe.body}`],
  [
    "chunks",
    `${signature}\nTransfer-Encoding: chunked\n\n${length.toString(16)}\r\n${stripe.body}\r\n0\r\n\r\n`,
  ],
  ["chunks already joined", `${signature}\nTransfer-Encoding: chunked\n\n${stripe.body}`],
  ["a byte-order mark", `\uFEFF${raw(stripe)}`],
  ["UTF-16", utf16(raw(stripe))],
])("a request saved with %s passes", async (_, saved) => {
  expect(await verify("stripe", saved)).toMatchObject({ code: 0, err: "" });
});

test("headers may come apart from the body: as lines, as JSON or as flags", async () => {
  write("headers.txt", utf16(`${signature}\r\n`));
  write("headers.json", JSON.stringify(stripe.headers));
  for (const flags of [
    ["--headers", "headers.txt"],
    ["--headers", "headers.json"],
    ["-H", signature],
  ]) {
    expect((await run(["verify", "stripe", "--body", stripe.body, "--time", `${NOW}`, ...flags])).code).toBe(
      0,
    );
  }
});

test.each([
  ['{"a":1}', '{"a":1}\n', /a newline was added/],
  ['{"a":1}\n', '{"a":1}', /final newline was lost/],
  ['{\n"a":1}', '{\r\n"a":1}\r\n', /newline was added.*, and .*changed from LF/],
  ['{"a":"b c"}', '{\n  "a": "b c"\n}', /indented/],
  ['{"a":1}', '\uFEFF{"a":1}', /byte-order mark/],
  ['{"a":"é"}', utf16('{"a":"é"}\r\n'), /UTF-16, and a newline/],
  ['{\n  "a": "é"\n}', '{"a":"é"}', /parsed and written again/],
  ['{\n"a":1}', '{  \n"a":1}', /spaces were added/],
  ['{"a":"é"}', '{"a":"e\u0301"}', /decomposed/],
  ['{"a":1.0}', '{"a":1}', /Check that the secret/],
])("%j saved as %j fails with the cause", async (body, saved, cause) => {
  const header = `Stripe-Signature:${webhookOf("stripe", { body }).headers["Stripe-Signature"]}`;
  const { code, out } = await run(`verify stripe --body-file - -H ${header} --time ${NOW}`, { stdin: saved });
  expect(code).toBe(1);
  expect(out).toMatch(cause);
});

test("an old webhook, another account's, and one signed for another URL are told apart", async () => {
  expect((await verify("stripe", raw(stripe), "")).out).toMatch(/s old.*\n.*is right.*2025-06-30T14:36:39/);
  expect((await verify("live", raw(stripe))).out).toContain("right for the account stripe");
  expect((await verify("square", raw(webhookOf("square", { url: `${WEBHOOK_URL}/` })))).out).toContain(
    "with a final slash",
  );
});

test("it says what it could not check, and checks the sender where it can", async () => {
  expect((await run(["verify", "ipay", "--body", '{"event":"x"}'])).out).toMatch(
    /nothing is signed.*\nThe token was not checked.*\nsourceIps was not checked/,
  );
  const stranger = raw({ headers: { "CF-Connecting-IP": "198.51.100.1" }, body: "{}" }, env.TOKEN);
  expect((await verify("ipay", stranger)).out).toContain("198.51.100.1 is not in sourceIps");
});

test.each([
  ["", "is empty"],
  [stripe.body, "a body with no headers"],
  [`${signature}\n${stripe.body}`, "Line 2 of - is not a header"],
])("the file %j is refused with the cause", async (saved, cause) => {
  expect(await verify("stripe", saved)).toMatchObject({ code: 1, err: expect.stringContaining(cause) });
});
