import { appendFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type Command, parse } from "../command.ts";
import { decodeText, firstExisting, hasByteOrderMark, readBytes } from "../input/files.ts";
import { CONFIG_FILE } from "../input/project.ts";
import { WRANGLER_FILES } from "../input/wrangler.ts";
import { type Terminal, table } from "../terminal.ts";
import { extendManifest } from "./manifest.ts";
import { DEFAULT_PROVIDER, interview, PROVIDER_NAMES } from "./questions.ts";
import { configFile, secretsFile, TSCONFIG_FILE, workerFile, wranglerFile } from "./templates.ts";

const FLAGS = { provider: { type: "string", multiple: true }, yes: { type: "boolean", short: "y" } } as const;
const IGNORED = ["node_modules/", ".wrangler/", ".dev.vars*"];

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
    const outcomes = [
      // First, so that the secrets never lie there unignored.
      await ignoreSecrets(terminal),
      await create(terminal, ".dev.vars", secretsFile(accounts), 0o600),
      await create(terminal, CONFIG_FILE, configFile(accounts, deliverTo)),
      await create(terminal, "src/worker.ts", workerFile()),
      await create(terminal, wrangler ?? "wrangler.toml", wranglerFile(manifest.name)),
      await create(terminal, "tsconfig.json", TSCONFIG_FILE),
      await manifest.write(),
    ];

    const kept = (file: string | undefined) =>
      outcomes.some(([what, path]) => what === "kept" && path === file);
    const unaddressed = accounts.filter(({ provider, baseUrl }) => !provider.baseUrls && !baseUrl);
    const steps = [
      "npm install",
      kept(CONFIG_FILE) && `${CONFIG_FILE} was there already, so no account was added to it`,
      (wrangler || kept("src/worker.ts")) &&
        "Compare your Worker entry and wrangler file with src/worker.ts and wrangler.toml in node_modules/countersign",
      ...unaddressed.map(
        ({ provider }) => !kept(CONFIG_FILE) && `Set ${provider.name}'s baseUrl in ${CONFIG_FILE}`,
      ),
      kept(".dev.vars")
        ? "Add to .dev.vars the secrets that the check asks for"
        : "Put the providers' credentials in .dev.vars",
      `npm run ${scripts.check}`,
      `npm run ${scripts.dev}`,
      `npm run ${scripts.deploy} -- --secrets-file .dev.vars`,
    ].filter((step) => typeof step === "string");
    terminal.print(...table(outcomes), "", "Next:", ...steps.map((step, i) => `  ${i + 1}. ${step}`));
    return true;
  },
};
