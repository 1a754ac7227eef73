import type { Account } from "../../gateway/config/accounts.ts";
import { type Config, loadConfig } from "../../gateway/config/load.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { Failure, UsageError } from "../command.ts";
import type { Terminal } from "../terminal.ts";
import { importConfig } from "./config-module.ts";
import { decodeText, firstExisting, readBytes } from "./files.ts";
import { parseSecretsFile } from "./secrets-file.ts";
import { parseWrangler, WRANGLER_FILES, type Wrangler } from "./wrangler.ts";

export const CONFIG_FILE = "src/gateway.config.ts";

export const PROJECT_FLAGS = {
  config: { type: "string" },
  secrets: { type: "string" },
  env: { type: "string" },
  json: { type: "boolean" },
} as const;

export const PROJECT_HELP = `  --json             Print the result as JSON
  --config FILE      Default: ${CONFIG_FILE}
  --secrets FILE     NAME=value lines or JSON. Default: .dev.vars, else .env, else the environment
  --env NAME         A wrangler environment: its bindings, its vars and .dev.vars.NAME`;

interface Flags {
  readonly config?: string | undefined;
  readonly secrets?: string | undefined;
  readonly env?: string | undefined;
}

export interface Secrets {
  /** What the Worker would have in its `env`. */
  readonly env: Env;
  /** Where they were looked for. */
  readonly source: string;
  readonly warnings: readonly string[];
}

interface Project {
  readonly config: Config;
  readonly wrangler: Wrangler | undefined;
  readSecrets(): Promise<Secrets>;
}

async function findSecrets(terminal: Terminal, flags: Flags, vars: Env): Promise<Secrets> {
  const usual = [".dev.vars", ".env"].flatMap((name) => (flags.env ? [`${name}.${flags.env}`, name] : name));
  const file = flags.secrets ?? firstExisting(terminal, usual);
  if (file === undefined) {
    return {
      env: { ...vars, ...terminal.env },
      source: "the environment (there is no .dev.vars)",
      warnings: [],
    };
  }
  const { values, warnings } = parseSecretsFile(await readBytes(terminal, file), file, terminal.env);
  return { env: { ...vars, ...values }, source: file, warnings };
}

export async function openProject(terminal: Terminal, flags: Flags): Promise<Project> {
  const { config: configFile = CONFIG_FILE } = flags;
  if (!firstExisting(terminal, [configFile])) {
    throw new Failure(`${configFile} does not exist. Run this in the gateway's folder, or give --config.`);
  }
  const file = firstExisting(terminal, WRANGLER_FILES);
  const wrangler = file
    ? parseWrangler(decodeText(await readBytes(terminal, file)), file, flags.env)
    : undefined;
  const vars = wrangler?.vars ?? {};
  return {
    config: loadConfig(await importConfig(terminal.cwd, configFile, vars)),
    wrangler,
    readSecrets: () => findSecrets(terminal, flags, vars),
  };
}

/** For a command on one account. A secret that wrangler misreads may be the very fault that is being hunted. */
export async function openAccount(
  terminal: Terminal,
  flags: Flags,
  name: string,
): Promise<{ config: Config; account: Account; env: Env }> {
  const { config, readSecrets } = await openProject(terminal, flags);
  const account = config.accounts.get(name);
  if (!account) {
    throw new UsageError(
      `There is no account "${name}". The config has: ${[...config.accounts.keys()].join(", ")}.`,
    );
  }
  const { env, warnings } = await readSecrets();
  terminal.warn(...warnings.map((warning) => `warning: ${warning}`));
  return { config, account, env };
}
