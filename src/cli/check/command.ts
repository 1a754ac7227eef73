import { ConfigError } from "../../gateway/config/faults.ts";
import { gatewayOf } from "../addresses.ts";
import { type Command, Failure, parse } from "../command.ts";
import { openProject, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import type { Terminal } from "../terminal.ts";
import { bindingFaults } from "./bindings.ts";
import { error, type Finding } from "./finding.ts";
import { overviewLines, overviewOf } from "./overview.ts";
import { risks } from "./risks.ts";
import { secretFaults } from "./secrets.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  url: { type: "string" },
  strict: { type: "boolean" },
  "no-secrets": { type: "boolean" },
  "show-tokens": { type: "boolean" },
} as const;

type Flags = ReturnType<typeof parse<typeof FLAGS>>["flags"];

async function examine(terminal: Terminal, flags: Flags) {
  const url = flags.url ?? terminal.env.COUNTERSIGN_URL;
  const gateway = url ? gatewayOf(url) : undefined;
  const { config, wrangler, readSecrets } = await openProject(terminal, flags);
  const secrets = flags["no-secrets"] ? undefined : await readSecrets();
  const findings = [
    ...risks(config),
    ...bindingFaults(config, wrangler),
    ...(secrets ? await secretFaults(config, secrets, wrangler) : []),
  ];
  const overview = await overviewOf(config, {
    gateway,
    tokensFrom: flags["show-tokens"] ? secrets?.env : undefined,
  });
  const ok = findings.every(({ level }) => level === "warning" && !flags.strict);
  return { ok, ...overview, findings };
}

function findingLines(findings: readonly Finding[]): string[] {
  const levels = ["warning", "error"].map((level) => ({
    level,
    found: findings.filter((each) => each.level === level),
  }));
  return [
    ...levels.flatMap(({ level, found }) => found.map(({ at, message }) => `${level}: ${at}: ${message}`)),
    levels.map(({ level, found: { length } }) => `${length} ${level}${length === 1 ? "" : "s"}`).join(", "),
  ];
}

export const check: Command = {
  summary: "Validate the config, secrets and bindings, and warn of risks",
  help: `Usage: countersign check [options]

Errors fail the check. Warnings do not, unless --strict is given.

  --strict           Fail on a warning too
  --no-secrets       Leave the secrets out, as in CI
  --url URL          The deployed gateway, for the URLs shown. Default: COUNTERSIGN_URL
  --show-tokens      Show each webhook URL with its secret token, to give to the provider
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags } = parse(args, FLAGS, 0);
    const report = await examine(terminal, flags).catch((cause) => {
      if (!flags.json || !(cause instanceof ConfigError || cause instanceof Failure)) throw cause;
      return { ok: false, callers: [], accounts: [], findings: [error("project", cause.message)] };
    });
    if (flags.json) terminal.printJson(report);
    else terminal.print(...overviewLines(report), ...findingLines(report.findings));
    return report.ok;
  },
};
