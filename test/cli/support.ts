import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { credentialsOf, requiredOptions } from "../../src/cli/init/account.ts";
import { run } from "../../src/cli/run.ts";
import { providers } from "../../src/providers/index.ts";
import { madeUpCredential } from "../../src/testing/variables.ts";
import { credentialsOf as fixedCredentials, WEBHOOK_URL } from "../providers/support/adapters.ts";
import { newDeliverySecret } from "../support/app.ts";
import { configSource, newSecret } from "../support/gateway.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

const scratch = mkdtempSync(join(tmpdir(), "countersign-cli-"));
afterAll(() => rmSync(scratch, { recursive: true }));

/** A folder with these files, in which `run` runs a command line. */
export function folder(files = {}) {
  const cwd = mkdtempSync(join(scratch, "Shop "));
  const write = (path, content) => {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), content);
  };
  for (const [path, content] of Object.entries(files)) write(path, content);
  return {
    cwd,
    write,
    read: (path) => readFileSync(join(cwd, path), "utf8"),
    async run(args, { stdin = "", ...host } = {}) {
      const result = { out: "", err: "", json: () => JSON.parse(result.out) };
      result.code = await run(typeof args === "string" ? args.split(" ").filter(Boolean) : args, {
        cwd,
        env: {},
        stdin: async () => Buffer.from(stdin),
        stdout: (text) => (result.out += text),
        stderr: (text) => (result.err += text),
        ...host,
      });
      return result;
    },
  };
}

/** Lets a project import what this repository has installed. */
export const linkPackages = (cwd) => symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));

export const dotenv = (env) =>
  Object.entries(env)
    .map(([name, value]) => `${name}='${value}'\n`)
    .join("");

export function project(config, env, files = {}) {
  const source = configSource(config).replace('import * as v from "valibot";', "");
  const made = folder({ "src/gateway.config.ts": source, ".dev.vars": dotenv(env), ...files });
  if (!files["wrangler.toml"]) copyFileSync(join(ROOT, "wrangler.toml"), join(made.cwd, "wrangler.toml"));
  return made;
}

/** A config with nothing to warn of, and its secrets. Each account is named after its provider. */
export function soundSetup(...names) {
  const env = {
    BACKEND_KEY: newSecret(),
    OPS_KEY: newSecret(),
    STORAGE_KEY: newSecret(),
    TOKEN: newSecret(),
  };
  env.DELIVERY_SECRET = newDeliverySecret();
  const callers = { backend: { apiKey: { env: "BACKEND_KEY" } }, ops: { apiKey: { env: "OPS_KEY" } } };
  const config = {
    callers,
    admin: { callers: ["ops"] },
    storage: { key: { env: "STORAGE_KEY" } },
    accounts: {},
  };
  for (const name of names) {
    const { baseUrls, webhooks: scheme } = providers[name];
    const credentials = {};
    for (const [key, value] of Object.entries(fixedCredentials(name))) {
      credentials[key] = { env: `${name}_${key}` };
      env[`${name}_${key}`] = providers[name].requirements?.[key]
        ? madeUpCredential(name, key)
        : String(value);
    }
    config.accounts[name] = {
      provider: name,
      ...(baseUrls?.sandbox ? { environment: "sandbox" } : { baseUrl: "https://provider.example" }),
      credentials,
      options: Object.fromEntries(requiredOptions(providers[name]).map((option) => [option, "1234567"])),
      settle: {},
      allow: [{ caller: "backend", route: "* /*" }],
      webhooks: {
        deliverTo: { url: "https://shop.example/events", secret: { env: "DELIVERY_SECRET" } },
        url: scheme.signsUrl && WEBHOOK_URL,
        token: scheme.unsigned && { env: "TOKEN" },
        sourceIps: scheme.verifiedBy.includes("source") ? ["203.0.113.0/24"] : undefined,
      },
    };
  }
  return { config, env };
}

/** A secrets file from `init`, as its owner would fill it in. */
export function fillBlanks(text) {
  const values = {};
  for (const provider of Object.values(providers)) {
    for (const { key, name } of credentialsOf(provider))
      values[name] = () => madeUpCredential(provider.name, key);
  }
  const fill = (name) => (name.endsWith("_URL") ? "https://host.example" : values[name]());
  return text.replace(/^(\w+)=''$/gm, (_, name) => `${name}='${fill(name)}'`);
}

export const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");
