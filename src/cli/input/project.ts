import type { Account } from "../../gateway/config/accounts.ts";
import { type Config, loadConfig } from "../../gateway/config/load.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { Failure, UsageError } from "../command.ts";
import type { Host, Terminal } from "../terminal.ts";
import { importConfig } from "./config-module.ts";
import { decodeText, firstExisting, readBytes } from "./files.ts";
import { parseSecretsFile } from "./secrets-file.ts";
import { parseWrangler, WRANGLER_FILES, type Wrangler } from "./wrangler.ts";

export const CONFIG_FILE = "src/gateway.config.ts";
export const DEVELOPMENT_SECRETS = ".dev.vars";
export const PRODUCTION_SECRETS = ".prod.vars";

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

type Folder = Pick<Host, "cwd" | "env" | "stdin">;

export interface Secrets {
  /** What the Worker would have in its `env`. */
  readonly env: Env;
  /** Where they were looked for. */
  readonly source: string;
  readonly warnings: readonly string[];
}

export interface Project {
  readonly config: Config;
  readonly wrangler: Wrangler | undefined;
  /** Reads that file, or else the one that the flags name, or else the one that `wrangler dev` would. */
  readSecrets(file?: string): Promise<Secrets>;
}

/** The file that `wrangler dev` reads. */
export function developmentFile(folder: Folder, { env }: Flags): string | undefined {
  const usual = [DEVELOPMENT_SECRETS, ".env"].flatMap((name) => (env ? [`${name}.${env}`, name] : name));
  return firstExisting(folder, usual);
}

async function readSecretsFile(folder: Folder, file: string | undefined, vars: Env): Promise<Secrets> {
  if (file === undefined) {
    return {
      env: { ...vars, ...folder.env },
      source: "the environment (there is no .dev.vars)",
      warnings: [],
    };
  }
  const { values, warnings } = parseSecretsFile(await readBytes(folder, file), file, folder.env);
  return { env: { ...vars, ...values }, source: file, warnings };
}

export async function openProject(folder: Folder, flags: Flags): Promise<Project> {
  const { config: configFile = CONFIG_FILE } = flags;
  if (!firstExisting(folder, [configFile])) {
    throw new Failure(`${configFile} does not exist. Run this in the gateway's folder, or give --config.`);
  }
  const file = firstExisting(folder, WRANGLER_FILES);
  const wrangler = file
    ? parseWrangler(decodeText(await readBytes(folder, file)), file, flags.env)
    : undefined;
  const vars = wrangler?.vars ?? {};
  return {
    config: loadConfig(await importConfig(folder.cwd, configFile, vars)),
    wrangler,
    readSecrets: (file = flags.secrets ?? developmentFile(folder, flags)) =>
      readSecretsFile(folder, file, vars),
  };
}

/** The account or caller of that name. */
export function named<Item extends { readonly name: string }>(
  kind: string,
  items: Iterable<Item>,
  name: string,
): Item {
  const all = [...items];
  const item = all.find((each) => each.name === name);
  if (item) return item;
  const names = all.map((each) => each.name).join(", ") || "(none)";
  throw new UsageError(`There is no ${kind} "${name}". The config has: ${names}.`);
}

/** For a command on one account. A secret that wrangler misreads may be the very fault that is being hunted. */
export async function openAccount(
  terminal: Terminal,
  flags: Flags,
  name: string,
): Promise<Omit<Project, "readSecrets"> & { account: Account; env: Env }> {
  const { config, wrangler, readSecrets } = await openProject(terminal, flags);
  const account = named("account", config.accounts.values(), name);
  const { env, warnings } = await readSecrets();
  terminal.warn(...warnings.map((warning) => `warning: ${warning}`));
  return { config, wrangler, account, env };
}
