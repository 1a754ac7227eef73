import { appendFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type Command, parse } from "../command.ts";
import { decodeText, firstExisting, hasByteOrderMark, readBytes } from "../input/files.ts";
import { CONFIG_FILE, DEVELOPMENT_SECRETS, PRODUCTION_SECRETS } from "../input/project.ts";
import { WRANGLER_FILES } from "../input/wrangler.ts";
import { type Terminal, table } from "../terminal.ts";
import { PLACEHOLDER } from "./account.ts";
import { extendManifest } from "./manifest.ts";
import { DEFAULT_PROVIDER, interview, PROVIDER_NAMES } from "./questions.ts";
import { developmentSecrets, productionSecrets } from "./secrets.ts";
import { configFile, TSCONFIG_FILE, testFile, workerFile, wranglerFile } from "./templates.ts";

const FLAGS = { provider: { type: "string", multiple: true }, yes: { type: "boolean", short: "y" } } as const;
const IGNORED = ["node_modules/", ".wrangler/", `${DEVELOPMENT_SECRETS}*`, `${PRODUCTION_SECRETS}*`];

/** What became of a file, and its path. */
type Outcome = [string, string];

/** A name that Cloudflare takes for a Worker. */
function workerName(project: string): string {
  const name = project.toLowerCase().replace(/[^a-z\d]+/g, "-");
  return name.slice(0, 54).replace(/^-|-$/g, "") || "gateway";
}

async function create({ cwd }: Terminal, path: string, text: string, mode?: number): Promise<Outcome> {
  await mkdir(dirname(join(cwd, path)), { recursive: true });
  try {
    await writeFile(join(cwd, path), text, { flag: "wx", mode });
    return ["wrote", path];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    return ["kept", path];
  }
}

async function ignoreSecrets(terminal: Terminal): Promise<Outcome> {
  const path = ".gitignore";
  if (!firstExisting(terminal, [path])) return create(terminal, path, `${IGNORED.join("\n")}\n`);
  // Read as git reads it: lines in UTF-16 ignore nothing.
  const text = await readFile(join(terminal.cwd, path), "utf8");
  const present = text.split("\n").map((line) => line.trimEnd().replace(/\/$/, ""));
  const missing = IGNORED.filter((pattern) => !present.includes(pattern.replace(/\/$/, "")));
  if (missing.length === 0) return ["kept", path];
  const lines = [...(/(^|\n)$/.test(text) ? [] : [""]), ...missing, ""];
  await appendFile(join(terminal.cwd, path), lines.join(text.includes("\r\n") ? "\r\n" : "\n"));
  return ["added to", path];
}

async function planManifest(terminal: Terminal) {
  const path = "package.json";
  const bytes = firstExisting(terminal, [path]) ? await readBytes(terminal, path) : undefined;
  const fresh = { name: workerName(basename(terminal.cwd)), private: true, type: "module" };
  const original = bytes ? decodeText(bytes) : `${JSON.stringify(fresh, null, 2)}\n`;
  const { text, scripts, name } = extendManifest(original, terminal.cwd);
  async function write(): Promise<Outcome> {
    if (text === original) return ["kept", path];
    await writeFile(join(terminal.cwd, path), bytes && hasByteOrderMark(bytes) ? `\uFEFF${text}` : text);
    return [bytes ? "added to" : "wrote", path];
  }
  return { write, scripts, name: workerName(String(name ?? fresh.name)) };
}

export const init: Command = {
  summary: "Write a deployable gateway project into this folder",
  help: `Usage: countersign init [--provider NAME]... [--yes]

It overwrites nothing. Providers: ${PROVIDER_NAMES.join(", ")}.

  --provider NAME    Add an account for this provider. Default: ${DEFAULT_PROVIDER}
  -y, --yes          Ask nothing`,

  async run(args, terminal) {
    const { flags } = parse(args, FLAGS, 0);
    const { scripts, ...manifest } = await planManifest(terminal);
    const { accounts, deliverTo } = await interview(
      flags.yes ? { ...terminal, ask: undefined } : terminal,
      flags.provider,
    );

    const wrangler = firstExisting(terminal, WRANGLER_FILES);
    // The test and the production secrets fit only a config that is written here.
    const isNew = !firstExisting(terminal, [CONFIG_FILE]);
    const outcomes = [
      // First, so that the secrets never lie there unignored.
      await ignoreSecrets(terminal),
      await create(terminal, DEVELOPMENT_SECRETS, developmentSecrets(accounts, deliverTo), 0o600),
      isNew && (await create(terminal, PRODUCTION_SECRETS, productionSecrets(accounts), 0o600)),
      await create(terminal, CONFIG_FILE, configFile(accounts)),
      await create(terminal, "src/worker.ts", workerFile()),
      isNew && (await create(terminal, "test/gateway.test.mjs", testFile(accounts))),
      await create(terminal, wrangler ?? "wrangler.toml", wranglerFile(manifest.name)),
      await create(terminal, "tsconfig.json", TSCONFIG_FILE),
      await manifest.write(),
    ].filter((outcome) => outcome !== false);

    const kept = (file: string) => outcomes.some(([what, path]) => what === "kept" && path === file);
    const unset = accounts.flatMap(({ provider, options }) =>
      Object.keys(options)
        .filter((name) => options[name] === PLACEHOLDER)
        .map((name) => `Set ${provider.name}'s options.${name} in ${CONFIG_FILE}`),
    );
    const steps = [
      "npm install",
      (wrangler || kept("src/worker.ts")) &&
        "Compare your Worker entry and wrangler file with src/worker.ts and wrangler.toml in node_modules/countersign",
      isNew ? `npm run ${scripts.test}` : `${CONFIG_FILE} was there already, so no account was added to it`,
      ...(isNew ? unset : []),
      kept(DEVELOPMENT_SECRETS)
        ? `Add to ${DEVELOPMENT_SECRETS} the secrets that the check asks for`
        : `Fill the blanks in ${DEVELOPMENT_SECRETS}`,
      `npm run ${scripts.check}`,
      `npm run ${scripts.dev}`,
      `To go live, fill in ${PRODUCTION_SECRETS}, then: npm run ${scripts.deploy} -- --secrets-file ${PRODUCTION_SECRETS}`,
    ].filter((step) => typeof step === "string");
    terminal.print(...table(outcomes), "", "Next:", ...steps.map((step, i) => `  ${i + 1}. ${step}`));
    return true;
  },
};
