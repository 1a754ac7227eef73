import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, ROOT } from "./support.ts";

test.each(["", "init", "check", "try", "trigger", "sign", "verify", "calls", "events"])(
  "`%s --help` gives the usage",
  async (name) => {
    const { code, out } = await folder().run(`${name} --help`);
    expect(code).toBe(0);
    expect(out).toContain(`Usage: countersign ${name}`);
  },
);

test.each([
  ["", "Name a command"],
  ["constructor", 'no command "constructor"'],
  ["check --wat", "--wat"],
  ["check extra", "too many"],
  ["init --provider acme", "Choose from adyen"],
  ["check --live --no-secrets", "--live needs the secrets"],
  ["try aza POST /x", "--caller"],
  ["try aza POST /x --caller a --colour red", "--colour"],
  ["trigger", "ACCOUNT"],
  ["trigger aza --amount 5", "--amount"],
  ["sign aza POST", "ACCOUNT, METHOD and PATH"],
  ["sign aza POST /x --time 2026-01-01T10:00", "with its zone"],
  ["sign aza POST /x -H nonsense", "Name: value"],
  ["verify aza", "either a FILE"],
  ["calls", "ACCOUNT"],
  ["calls list aza --state failed", "running, done, unknown"],
  ["calls resolve aza call_1", "executed or not_executed"],
  ["events show aza ../calls", "an ID"],
  ["events list aza --url http://pay.example", "must be https"],
  ["events list aza --key=hunter2", "Unknown option '--key'"],
])("`%s` is wrong usage", async (line, cause) => {
  const { code, out, err } = await folder().run(line);
  expect({ code, out }).toEqual({ code: 2, out: "" });
  expect(err).toContain(cause);
  expect(err).not.toContain("hunter2");
});

test("this repository's own config passes the check", async () => {
  const { code, out } = await folder().run("check --no-secrets", { cwd: ROOT });
  expect(code, out).toBe(0);
});

test("a custom adapter's refusal is recognised, and what the config logs stays off standard output", () => {
  const { cwd } = folder({
    "src/gateway.config.ts": `
      import { env } from "cloudflare:workers";
      import { createGateway, defineProvider, Refusal } from "countersign";
      console.log(typeof createGateway);
      const provider = defineProvider({
        name: "acme",
        credentials: {},
        sign: () => ({ headers: {} }),
        webhooks: { verifiedBy: ["signature"], receive() { throw new Refusal("the seal is broken"); } },
      });
      const webhooks = { deliverTo: { url: "https://shop.example", secret: { env: "S" } } };
      export default { accounts: { acme: { provider, baseUrl: env.ACME_URL, credentials: {}, webhooks } } };`,
    "wrangler.jsonc": '{ /* staging */ "vars": { "ACME_URL": "https://acme.example" } }',
  });
  const args = [join(ROOT, "src/cli/main.ts"), "verify", "acme", "-", "--json"];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    input: "A: b\n\n{}",
    encoding: "utf8",
  });
  expect({ status, stderr }).toEqual({ status: 1, stderr: "function\n" });
  expect(JSON.parse(stdout)).toMatchObject({ passes: false, reason: "the seal is broken" });
});
