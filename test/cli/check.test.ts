import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { keyPair } from "../../src/cli/trigger/samples/keys.ts";
import { providers } from "../../src/providers/index.ts";
import { code } from "../support/gateway.ts";
import { dotenv, folder, project, ROOT, soundSetup } from "./support.ts";

const WRANGLER = readFileSync(join(ROOT, "wrangler.toml"), "utf8");

/** The findings, as lines, once `spoil` has changed a sound setup. */
async function findings(provider, spoil, toml = WRANGLER, flags = "") {
  const { config, env } = soundSetup(provider);
  spoil({ config, env, account: config.accounts[provider] });
  const result = await project(config, env, { "wrangler.toml": toml }).run(`check --json ${flags}`);
  const lines = result.json().findings.map(({ level, at, message }) => `${level} ${at} ${message}`);
  expect(result.code).toBe(lines.some((line) => line.startsWith("error")) ? 1 : 0);
  return lines;
}

test("a sound project has no finding, and its report shows URLs and rules but no secret", async () => {
  const { config, env } = soundSetup(...Object.keys(providers));
  config.accounts.kicc.webhooks.url = `https://pay.example/kicc/_gateway/webhook/${env.TOKEN}`;
  config.accounts.ipay.webhooks.url = `https://proxy.example/hooks/${env.TOKEN}`;
  const { run } = project(config, env);
  const text = await run("check --strict --url pay.example");
  expect(text.code, text.out).toBe(0);
  expect(text.out).toMatch(/Webhook URL +https:\/\/pay\.example\/ingo\/_gateway\/webhook\/<TOKEN>\n/);
  expect(text.out).toMatch(/Allows +backend: \* \/\*\n/);
  const all = text.out + text.err + (await run("check --json")).out;
  for (const secret of Object.values(env)) expect(all).not.toContain(secret);
  expect((await run("check --show-tokens")).out).toContain(`/ingo/_gateway/webhook/${env.TOKEN}\n`);
});

test("a warning fails only a strict check", async () => {
  const { config, env } = soundSetup("aza");
  const { run } = project({ ...config, admin: undefined }, env);
  expect([(await run("check")).code, (await run("check --strict")).code]).toEqual([0, 1]);
});

const user = { jwt: { issuer: "i", audience: "a", jwksUrl: "https://id.example/jwks" } };
const machine = { jwt: { ...user.jwt, claims: { sub: "deploy" } } };

test.each([
  [{ public: true }, { route: "GET /v1/prices/*" }, [/wildcard/]],
  [user, { route: "* /*" }, [/wildcard/, /POST \/v1\/refunds, POST \/v1\/payouts.*unchecked/]],
  [user, { route: "POST /v1/pay*" }, [/wildcard/, /use POST \/v1\/payouts from/]],
  [{ ...machine, origins: ["https://shop.example"] }, { route: "POST /v1/payouts" }, [/unchecked/]],
  [user, { route: "POST /v1/:kind" }, [/POST \/v1\/refunds/]],
  [user, { route: "POST /v1/accounts/acct_1/external_accounts" }, [/unchecked/]],
  [user, { route: "POST /v1/payouts", when: code("() => false") }, []],
  [user, { route: "GET /v1/payouts" }, []],
  [user, { route: "POST /v1/payment_intents" }, []],
  [machine, { route: "* /*" }, []],
])("the caller %j on the rule %j gives the warnings %s", async (caller, rule, expected) => {
  const found = await findings("stripe", ({ config, account }) => {
    config.callers.web = caller;
    account.allow.push({ caller: "web", ...rule });
  });
  const warnings = found.filter((line) => !line.startsWith("advice"));
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

const owned = { owns: { payment: "params.id" } };

test.each([
  [user, { route: "POST /v1/payment_intents" }, [/^advice .*allow\[1\] web may write .* without limit/]],
  [user, { route: "POST /v1/payment_intents", spends: { attempts: 1 } }, []],
  [user, { route: "POST /v1/invoices/create_preview" }, []],
  [user, { route: "GET /v1/payment_intents/:id" }, [/^advice .*a stranger's id in :id/]],
  [user, { route: "GET /v1/payment_intents/:id", ...owned }, []],
  [user, { route: "GET /v1/payment_intents/:id", when: code("() => false") }, []],
  [machine, { route: "POST /v1/payment_intents/:id" }, []],
])("the caller %j on the rule %j gives the advice %s", async (caller, rule, expected) => {
  const spoil = ({ config, account }) => {
    config.callers.web = caller;
    config.budgets = { attempts: { per: "subject", seconds: 60, max: 5 } };
    account.allow[0].creates = { payment: "id" };
    account.allow.push({ caller: "web", ...rule });
  };
  const found = await findings("stripe", spoil, WRANGLER, "--strict");
  expect(found).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

test("the report shows budgets, and what each rule owns, creates and spends", async () => {
  const { config, env } = soundSetup("stripe");
  config.callers.web = user;
  config.budgets = { attempts: { per: "subject", seconds: 3600, max: 10 } };
  config.accounts.stripe.allow.push(
    { caller: "web", route: "POST /v1/payment_intents", creates: { payment: "id" }, spends: { attempts: 1 } },
    { caller: "web", route: "POST /v1/payment_intents/:id", ...owned, spends: { attempts: code("() => 2") } },
  );
  const { out } = await project(config, env).run("check");
  expect(out).toMatch(/Budgets\n +attempts +10 in any 3600 s, per subject\n/);
  expect(out).toMatch(/payment_intents\n +creates the payment in the reply's id\n +spends 1 of attempts\n/);
  expect(out).toMatch(
    /:id\n +only the owner of the payment in params.id\n +spends a computed amount of attempts\n/,
  );
});

const own = { environment: undefined, baseUrl: "https://live.example" };

test.each([
  ["d24", /^warning accounts.d24.egress/, ({ account }) => (account.environment = "production")],
  ["tupay", /^warning accounts.tupay.egress/, ({ account }) => Object.assign(account, own)],
  ["ingo", /^warning .*sourceIps.*"64.88.183.84"/, ({ account }) => delete account.webhooks.sourceIps],
  ["aza", /^warning .*webhooks .*nobody is told/, ({ account }) => delete account.webhooks],
  ["aza", /^advice accounts.aza.settle/, ({ account }) => delete account.settle],
  ["aza", /^advice storage.key/, ({ config }) => delete config.storage],
  ["aza", /^error storage.key STORAGE_KEY is shorter/, ({ env }) => (env.STORAGE_KEY = "short")],
  [
    "aza",
    /^error .*deliverTo.url APP is not set/,
    ({ account }) => (account.webhooks.deliverTo.url = { env: "APP" }),
  ],
  [
    "aza",
    /^error .*deliverTo.url APP: expected an https URL/,
    ({ account, env }) => {
      account.webhooks.deliverTo.url = { env: "APP" };
      env.APP = "http://shop.example/events";
    },
  ],
  ["aza", /^warning admin/, ({ config }) => delete config.admin],
  ["aza", /^warning .*never on workers.dev/, ({ account }) => (account.hostnames = ["pay.example"])],
  [
    "aza",
    /^warning .*cannot reach/,
    ({ account }) => (account.webhooks.deliverTo.url = "http://localhost:3000"),
  ],
  [
    "aza",
    /^error .*egress .*VPC is not in wrangler.toml/,
    ({ account }) => (account.egress = { binding: "VPC" }),
  ],
  [
    "aza",
    /^error .*deliverTo .*APP is not in/,
    ({ account }) => (account.webhooks.deliverTo.binding = "APP"),
  ],
  ["aza", /^error .*LIMIT is not in/, ({ config }) => (config.callers.ops.rateLimit = { binding: "LIMIT" })],
  ["aza", /^error .*aza_secret is not set in .dev.vars/, ({ env }) => delete env.aza_secret],
  ["aza", /^error .*OPS_KEY is shorter than 24/, ({ env }) => (env.OPS_KEY = "short")],
  ["aza", /^error .*backend's key too/, ({ env }) => (env.OPS_KEY = env.BACKEND_KEY)],
  ["aza", /^error .*DELIVERY_SECRET is not whsec_/, ({ env }) => (env.DELIVERY_SECRET = "whsec_!")],
  ["aza", /^error .*aza_secret is wrapped in quotes/, ({ env }) => (env.aza_secret = "“pasted”")],
  ["aza", /^error .*outside ASCII/, ({ env }) => (env.aza_apiKey = "sk_…")],
  ["adyen", /^error .*not an HMAC key in hex/, ({ env }) => (env.adyen_webhookSecret = "nothex")],
  [
    "aza",
    /^warning .*OLD is not set/,
    ({ config }) => (config.callers.ops.apiKey = [{ env: "OPS_KEY" }, { env: "OLD" }]),
  ],
  ["aza", /^error .*accounts.aza.colour: unknown key/s, ({ account }) => (account.colour = "red")],
])("%s has the one finding %s", async (provider, expected, spoil) => {
  expect(await findings(provider, spoil)).toEqual([expect.stringMatching(expected)]);
});

test.each([
  [
    "a public key",
    () => keyPair("other", "P-521").publicPem,
    "is a public key or certificate, not a private key",
  ],
  ["a key of another curve", () => keyPair("other", "P-256").privatePem, "is a key of type P-256"],
  ["half a key", () => keyPair("other", "P-521").privatePem.slice(0, 150), "is a damaged or incomplete key"],
])("%s in place of a private key is named, and not printed", async (_, make, cause) => {
  const key = make();
  const found = await findings("truelayer", ({ env }) => (env.truelayer_privateKey = key));
  expect(found).toEqual([expect.stringContaining(`credentials.privateKey truelayer_privateKey ${cause}`)]);
  expect(found[0]).not.toContain(key.split("\n")[1].slice(-20));
});

test.each([
  ["in single quotes", (pem) => `'${pem}'`, []],
  ["in double quotes, with escaped line breaks", (pem) => JSON.stringify(pem), []],
  ["on one line", (pem) => pem.replaceAll("\n", "\\n"), []],
  ["with no quotes", (pem) => pem, ["truelayer_privateKey ends after its BEGIN line"]],
])("a private key %s is read as the gateway will read it", async (_, write, expected) => {
  const { config, env } = soundSetup("truelayer");
  const { truelayer_privateKey: pem, ...others } = env;
  const files = { ".dev.vars": `truelayer_privateKey=${write(pem)}\n${dotenv(others)}` };
  const { findings } = (await project(config, env, files).run("check --json")).json();
  expect(findings.map(({ message }) => message)).toEqual(
    expected.map((text) => expect.stringContaining(text)),
  );
});

test("bindings, routes, stored secrets and egress that are there give no finding", async () => {
  const toml = `routes = [{ pattern = "pay.example", custom_domain = true }]
    services = [{ binding = "APP", service = "shop" }]
    ratelimits = [{ name = "LIMIT" }]
    secrets_store_secrets = [{ binding = "d24_secret" }]
    ${WRANGLER}`;
  const spoil = ({ config, env, account }) => {
    Object.assign(account, {
      environment: "production",
      hostnames: ["pay.example"],
      egress: { binding: "APP" },
    });
    config.callers.ops.rateLimit = { binding: "LIMIT" };
    delete env.d24_secret;
  };
  expect(await findings("d24", spoil, toml)).toEqual([]);
});

test("an environment inherits no binding, and logs that would record a token are flagged", async () => {
  const toml = `${WRANGLER}\n[env.staging.observability]\nenabled = true`;
  const found = (await findings("kicc", () => {}, toml, "--env staging")).join("\n");
  expect(found).toMatch(/error wrangler.toml lacks .* LEDGER/);
  expect(found).toMatch(/warning wrangler.toml turns on invocation logs/);
});

test.each([
  [{}, "src/gateway.config.ts does not exist"],
  [{ "src/gateway.config.ts": "\nexport default {" }, "src/gateway.config.ts:2"],
  [{ "src/gateway.config.ts": 'throw new Error("no")' }, "threw as it loaded: Error: no"],
  [{ "src/gateway.config.ts": "export const config = {}" }, "the default export"],
  [{ "src/gateway.config.ts": "", "wrangler.toml": "\nname =" }, "not valid TOML: see line 2"],
])("the project %j fails with its cause", async (files, cause) => {
  expect(await folder(files).run("check")).toMatchObject({ code: 1, err: expect.stringContaining(cause) });
});
