import { expect, test } from "vitest";
import { dotenv, fillBlanks, folder, project, soundSetup } from "./support.ts";

const errorsOf = ({ json }) =>
  json()
    .findings.filter(({ level }) => level === "error")
    .map(({ at, message }) => `${at} ${message}`);

test("a new project passes only once production has values of its own", async () => {
  const { run, read, write } = folder();
  await run("init");
  write(".dev.vars", fillBlanks(read(".dev.vars")));
  expect((await run("check --strict")).code).toBe(0);
  expect(errorsOf(await run("check --deploy --json"))).toEqual([
    expect.stringContaining("STRIPE_API_KEY is empty in .prod.vars"),
    expect.stringContaining("STRIPE_WEBHOOK_SECRET is empty in .prod.vars"),
    expect.stringContaining("DELIVERY_URL is empty in .prod.vars"),
  ]);

  write(".prod.vars", fillBlanks(read(".prod.vars")));
  expect(await run("check --deploy --strict")).toMatchObject({
    code: 0,
    out: expect.stringContaining("0 errors"),
  });

  const laptop = await run("check --deploy --json --secrets .dev.vars");
  expect(laptop.code).toBe(1);
  expect(errorsOf(laptop).map((line) => /[A-Z_]{5,}/.exec(line)[0])).toEqual([
    "DELIVERY_URL",
    "STORAGE_KEY",
    "BACKEND_KEY",
    "OPS_KEY",
    "DELIVERY_SECRET",
  ]);
  for (const secret of read(".dev.vars").match(/\w{32,}/g)) expect(laptop.out).not.toContain(secret);
});

const guest = (turnstile) => ({ public: true, turnstile: { secret: { env: "TURNSTILE" }, ...turnstile } });
const local = "http://localhost:3000/x";

test.each([
  ["webhooks.deliverTo.url is on this machine", ({ account }) => (account.webhooks.deliverTo.url = local)],
  ["webhooks.url is on this machine", ({ account }) => (account.webhooks.url = "https://127.0.0.1/x")],
  [
    "baseUrl is on this machine",
    ({ account }) => Object.assign(account, { environment: undefined, baseUrl: local }),
  ],
  [
    "jwksUrl is on",
    ({ callers }) => (callers.user = { jwt: { issuer: "i", audience: "a", jwksUrl: local } }),
  ],
  ["verifyUrl is on", ({ callers }) => (callers.guest = guest({ verifyUrl: local }))],
  [
    "one of Turnstile's public test secrets",
    ({ callers, env }) => {
      callers.guest = guest();
      env.TURNSTILE = `1x${"0".repeat(31)}AA`;
    },
  ],
])("only a deploy fails where %s", async (cause, spoil) => {
  const { config, env } = soundSetup("aza");
  env.TURNSTILE = "0x4AAA";
  spoil({ callers: config.callers, account: config.accounts.aza, env });
  const { run } = project(config, { ...env, ...soundSetup("aza").env }, { ".prod.vars": dotenv(env) });
  expect((await run("check")).code).toBe(0);
  const result = await run("check --deploy --json");
  expect([result.code, errorsOf(result)]).toEqual([1, [expect.stringContaining(cause)]]);
});

test("with no production file it says what it could not check, and still judges the config", async () => {
  const { config, env } = soundSetup("aza");
  expect(await project(config, env).run("check --deploy --strict")).toMatchObject({
    code: 0,
    out: expect.stringContaining("advice: .prod.vars: does not exist"),
  });
  config.accounts.aza.webhooks.deliverTo.url = local;
  expect((await project(config, env).run("check --deploy")).code).toBe(1);
});

test("an option that init could not know must be set", async () => {
  const { run } = folder();
  expect((await run("init --provider wise")).out).toContain("Set wise's options.profileId");
  expect(errorsOf(await run("check --deploy --no-secrets --json"))).toEqual([
    expect.stringContaining("options.profileId is still the placeholder"),
  ]);
});

test("a delivery through a binding may name any host", async () => {
  const { config, env } = soundSetup("aza");
  Object.assign(config.accounts.aza.webhooks.deliverTo, { url: local, binding: "EDGE_COPY" });
  expect(errorsOf(await project(config, env).run("check --deploy --json"))).toEqual([]);
});
