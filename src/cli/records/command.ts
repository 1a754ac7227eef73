/** `calls` and `events`, which differ only in their columns and in the one thing that an operator can do. */
import { gatewayOf, LOCAL_GATEWAY } from "../addresses.ts";
import { type Command, parse, UsageError } from "../command.ts";
import { type Fields, isFields } from "../input/json.ts";
import { openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import { type Terminal, table } from "../terminal.ts";
import { type AdminApi, adminApi, adminKey, KEY_VARIABLE } from "./admin-api.ts";

interface Kind {
  readonly name: string;
  readonly summary: string;
  readonly states: readonly string[];
  readonly columns: readonly string[];
  readonly action: string;
  /** What the action must be told, if anything. */
  readonly outcomes?: readonly string[];
  readonly advice: string;
}

const FLAGS = {
  ...PROJECT_FLAGS,
  url: { type: "string" },
  state: { type: "string" },
  limit: { type: "string" },
  cursor: { type: "string" },
} as const;

type Flags = ReturnType<typeof parse<typeof FLAGS>>["flags"];

function cell(value: unknown): string {
  if (!isFields(value)) return String(value ?? "-");
  return Object.entries(value)
    .map(([name, each]) => `${name}: ${cell(each)}`)
    .join(", ");
}

function tableOf(columns: readonly string[], records: unknown): string[] {
  const rows = [records].flat().filter(isFields);
  return rows.length > 0
    ? table([columns, ...rows.map((row) => columns.map((name) => cell(row[name])))])
    : [];
}

function printListing({ print }: Terminal, kind: Kind, { items, next }: Fields): void {
  const lines = tableOf(kind.columns, items);
  print(...(lines.length > 0 ? lines : [`No ${kind.name}.`]));
  if (next) print("", `For more, add --cursor ${next}`);
}

function printRecord({ print }: Terminal, _: Kind, { attempts, ...fields }: Fields): void {
  print(...table(Object.entries(fields).map(([name, value]) => [name, cell(value)])));
  const lines = tableOf(["at", "ms", "status", "error"], attempts);
  if (lines.length > 0) print("", "Attempts:", ...lines);
}

/** Turns a command line into its request, before anything is read or sent. */
function requestOf(kind: Kind, verb: string, [id, outcome]: string[], flags: Flags): Parameters<AdminApi> {
  const outcomes = verb === kind.action ? kind.outcomes : undefined;
  if ((verb === "list" && id) || (outcome && !outcomes))
    throw new UsageError("There are too many arguments.");
  if (verb === "list") {
    const { state = "", limit = "", cursor = "" } = flags;
    if (state && !kind.states.includes(state))
      throw new UsageError(`--state takes ${kind.states.join(", ")}.`);
    if (!/^\d*$/.test(limit)) throw new UsageError("--limit takes a whole number.");
    return [`/${kind.name}?${new URLSearchParams({ state, limit, cursor })}`];
  }
  if (!id || !/^\w+$/.test(id)) throw new UsageError(`Give ACCOUNT and an ID from \`${kind.name} list\`.`);
  if (verb === "show") return [`/${kind.name}/${id}`];
  if (outcomes && !outcomes.includes(outcome ?? "")) throw new UsageError(`Give ${outcomes.join(" or ")}.`);
  return [`/${kind.name}/${id}/${verb}`, { outcome }];
}

function commandFor(kind: Kind): Command {
  return {
    summary: kind.summary,
    help: `Usage: countersign ${kind.name} list ACCOUNT [options]
       countersign ${kind.name} show ACCOUNT ID
       countersign ${kind.name} ${kind.action} ACCOUNT ID${kind.outcomes ? ` ${kind.outcomes.join("|")}` : ""}

${kind.advice}
The key is ${KEY_VARIABLE}, or an admin caller's variable, from the environment or the secrets file.

  --url URL          The gateway. Default: COUNTERSIGN_URL, else ${LOCAL_GATEWAY}
  --state STATE      ${kind.states.join(", ")}
  --limit N          The size of a page
  --cursor ID        Where the last page ended
${PROJECT_HELP}`,

    async run(args, terminal) {
      const { flags, operands } = parse(args, FLAGS, 4);
      const verbs = ["list", "show", kind.action];
      const [verb = "", name, ...rest] =
        verbs.includes(operands[0] ?? "") || operands[1] ? operands : ["list", ...operands];
      if (!verbs.includes(verb) || !name)
        throw new UsageError(`Give one of ${verbs.join(", ")}, and then ACCOUNT.`);
      const request = requestOf(kind, verb, rest, flags);
      const gateway = gatewayOf(flags.url ?? (terminal.env.COUNTERSIGN_URL || LOCAL_GATEWAY));
      const { config, account, env } = await openAccount(terminal, flags, name);

      const answer = await adminApi(account, gateway, await adminKey(config, terminal.env, env))(...request);
      if (flags.json) terminal.printJson(answer);
      else (verb === "list" ? printListing : printRecord)(terminal, kind, answer);
      return true;
    },
  };
}

export const calls = commandFor({
  name: "calls",
  summary: "List, show and resolve keyed calls",
  states: ["running", "done", "unknown"],
  columns: ["id", "state", "createdAt", "caller", "method", "path", "reference"],
  action: "resolve",
  outcomes: ["executed", "not_executed"],
  advice: "Find an unknown call at the provider before you resolve it: not_executed lets it be sent again.",
});

export const events = commandFor({
  name: "events",
  summary: "List, show and redeliver events",
  states: ["pending", "delivered", "failed"],
  columns: ["id", "state", "createdAt", "verifiedBy", "type"],
  action: "redeliver",
  advice: "A redelivered event keeps its webhook-id.",
});
