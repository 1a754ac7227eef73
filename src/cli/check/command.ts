import { ConfigError } from "../../gateway/config/faults.ts";
import { gatewayOf, localGateway } from "../addresses.ts";
import { type Command, Failure, parse, UsageError } from "../command.ts";
import { firstExisting } from "../input/files.ts";
import {
  developmentFile,
  openProject,
  PRODUCTION_SECRETS,
  PROJECT_FLAGS,
  PROJECT_HELP,
  type Project,
} from "../input/project.ts";
import { type Terminal, table } from "../terminal.ts";
import { adviceOn } from "./advice.ts";
import { bindingFaults } from "./bindings.ts";
import { deployFaults, developmentSecretFaults } from "./deploy.ts";
import { advice, error, type Finding } from "./finding.ts";
import { type Probe, probe, probeFindings } from "./live.ts";
import { overviewLines, overviewOf } from "./overview.ts";
import { laptopRisks, risks } from "./risks.ts";
import { secretFaults } from "./secrets.ts";
import { readUrls } from "./urls.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  url: { type: "string" },
  strict: { type: "boolean" },
  live: { type: "boolean" },
  deploy: { type: "boolean" },
  "no-secrets": { type: "boolean" },
  "show-tokens": { type: "boolean" },
} as const;

type Flags = ReturnType<typeof parse<typeof FLAGS>>["flags"];

/** For a deploy, that is the production file and never the laptop's. */
async function secretsToCheck(terminal: Terminal, flags: Flags, { config, readSecrets }: Project) {
  if (flags["no-secrets"]) return { findings: [] };
  if (!flags.deploy) return { secrets: await readSecrets(), findings: [] };

  const usual = PRODUCTION_SECRETS + (flags.env ? `.${flags.env}` : "");
  const file = flags.secrets ?? firstExisting(terminal, [usual]);
  if (!file && flags.live) throw new Failure(`--live needs credentials, and ${usual} does not exist.`);
  if (!file)
    return { findings: [advice(usual, "does not exist, so no secret was checked, nor a URL in one.")] };
  const secrets = await readSecrets(file);
  const local = developmentFile(terminal, {});
  const findings = await developmentSecretFaults(
    config,
    secrets,
    local ? await readSecrets(local) : undefined,
  );
  return { secrets, findings };
}

async function examine(terminal: Terminal, flags: Flags) {
  const url = flags.url ?? terminal.env.COUNTERSIGN_URL;
  const gateway = url ? gatewayOf(url) : undefined;
  const project = await openProject(terminal, flags);
  const { config, wrangler } = project;
  const { secrets, findings: ofSecrets } = await secretsToCheck(terminal, flags, project);
  const { urls, findings: ofUrls } = await readUrls(config, secrets, wrangler);
  const live =
    flags.live && secrets
      ? await Promise.all(Array.from(config.accounts.values(), (account) => probe(account, secrets.env)))
      : undefined;
  const findings = [
    ...adviceOn(config),
    ...risks(config, urls),
    ...(flags.deploy ? deployFaults(config, urls) : laptopRisks(config, urls)),
    ...bindingFaults(config, wrangler),
    ...(secrets ? await secretFaults(config, secrets, wrangler) : []),
    ...ofSecrets,
    ...ofUrls,
    ...(live ?? []).flatMap(probeFindings),
  ];
  const tokensFrom = flags["show-tokens"] ? secrets?.env : undefined;
  const overview = await overviewOf(config, { gateway, local: localGateway(wrangler), urls, tokensFrom });
  const ok = !findings.some(({ level }) => level === "error" || (level === "warning" && flags.strict));
  return { ok, ...overview, live, findings };
}

function liveLines(probes: readonly Probe[] | undefined): string[] {
  const rows = probes?.map(({ account, result, detail }) => [account, result, detail]);
  return rows ? ["Credentials", ...table(rows, "  "), ""] : [];
}

function findingLines(findings: readonly Finding[]): string[] {
  const of = (level: string) => findings.filter((each) => each.level === level);
  const count = (level: string) => `${of(level).length} ${level}${of(level).length === 1 ? "" : "s"}`;
  return [
    ...["advice", "warning", "error"]
      .flatMap(of)
      .map(({ level, at, message }) => `${level}: ${at}: ${message}`),
    `${count("warning")}, ${count("error")}`,
  ];
}

export const check: Command = {
  summary: "Validate the config, secrets and bindings, and warn of risks",
  help: `Usage: countersign check [options]

Errors fail the check. Warnings do so only with --strict, and advice never does.

  --live             Make one harmless read for each account, to try its credentials
  --deploy           Check for production: read ${PRODUCTION_SECRETS}, and fail on what serves only a laptop
  --strict           Fail on a warning too
  --no-secrets       Leave the secrets out, as in CI
  --url URL          The deployed gateway, for the URLs shown. Default: COUNTERSIGN_URL
  --show-tokens      Show each webhook URL with its secret token, to give to the provider
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags } = parse(args, FLAGS, 0);
    if (flags.live && flags["no-secrets"])
      throw new UsageError("--live needs the secrets that --no-secrets leaves out.");
    const report = await examine(terminal, flags).catch((cause) => {
      if (!flags.json || !(cause instanceof ConfigError || cause instanceof Failure)) throw cause;
      const findings = [error("project", cause.message)];
      return { ok: false, callers: [], budgets: [], accounts: [], live: undefined, findings };
    });
    if (flags.json) terminal.printJson(report);
    else
      terminal.print(...overviewLines(report), ...liveLines(report.live), ...findingLines(report.findings));
    return report.ok;
  },
};
