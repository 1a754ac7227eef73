/** `calls`, `events` and `stats`: the admin API from a terminal. */
import { KINDS, type Kind } from "../../gateway/admin/filter.ts";
import { type Command, parse, UsageError } from "../command.ts";
import { ADMIN_FLAGS, ADMIN_HELP, type AdminRequest, askAdmin } from "./admin-api.ts";
import { listingLines, recordLines } from "./print.ts";

const TEXT = { type: "string" } as const;
const LIST_FLAGS = { ...ADMIN_FLAGS, state: TEXT, limit: TEXT, cursor: TEXT, reference: TEXT } as const;
const CALL_FLAGS = { ...LIST_FLAGS, "idempotency-key": TEXT, subject: TEXT, note: TEXT } as const;
const EVENT_FLAGS = { ...LIST_FLAGS, type: TEXT } as const;

type Flags = ReturnType<typeof parse<typeof CALL_FLAGS & typeof EVENT_FLAGS>>["flags"];

/** Turns what follows ACCOUNT into a request, before anything is read or sent. */
type Verb = (kind: Kind, operands: string[], flags: Flags) => AdminRequest;

function atMost(count: number, operands: string[]): void {
  if (operands.length > count) throw new UsageError("There are too many arguments.");
}

function recordPath(kind: Kind, operands: string[]): string {
  atMost(1, operands);
  const [id = ""] = operands;
  if (!/^\w+$/.test(id)) throw new UsageError(`Give ACCOUNT and an ID from \`${kind} list\`.`);
  return `/${kind}/${id}`;
}

const list: Verb = (kind, operands, flags) => {
  atMost(0, operands);
  const { state = "", limit = "", cursor = "", reference, subject, type } = flags;
  const states: readonly string[] = KINDS[kind].states;
  if (state && !states.includes(state)) throw new UsageError(`--state takes ${states.join(", ")}.`);
  if (!/^\d*$/.test(limit)) throw new UsageError("--limit takes a whole number.");
  const query = new URLSearchParams({ state, limit, cursor });
  const filters = { reference, idempotencyKey: flags["idempotency-key"], subject, type };
  for (const [name, text] of Object.entries(filters)) if (text !== undefined) query.set(name, text);
  return [`/${kind}?${query}`];
};

const show: Verb = (kind, operands) => [recordPath(kind, operands)];

const body: Verb = (kind, operands) => [`${recordPath(kind, operands)}/body`];

const resolve: Verb = (kind, [id = "", outcome], { note }) => {
  const path = recordPath(kind, [id]);
  if (outcome !== "executed" && outcome !== "not_executed")
    throw new UsageError("Give executed or not_executed.");
  return [`${path}/resolve`, { outcome, note }];
};

const redeliver: Verb = (kind, operands, { state, reference, type, limit, cursor }) => {
  if (operands.length > 0) return [`${recordPath(kind, operands)}/redeliver`, {}];
  if (state !== "failed") throw new UsageError("Give an ID from `events list`, or --state failed for all.");
  if ((reference ?? type ?? limit ?? cursor) !== undefined)
    throw new UsageError("--state failed redelivers every failed event, and takes no other filter.");
  return [`/${kind}/redeliver`, { state }];
};

interface Records extends Omit<Command, "run"> {
  readonly options: typeof LIST_FLAGS;
  readonly verbs: Record<string, Verb>;
  readonly columns: readonly string[];
}

function commandFor(kind: Kind, { summary, help, options, verbs, columns }: Records): Command {
  return {
    summary,
    help: `${help}
  --state STATE      ${KINDS[kind].states.join(", ")}
  --limit N          The size of a page
  --cursor ID        Where the last page ended
${ADMIN_HELP}`,

    async run(args, terminal) {
      const { flags, operands } = parse(args, options, 4);
      const names = Object.keys(verbs);
      const [verb = "", account, ...rest] =
        names.includes(operands[0] ?? "") || operands[1] ? operands : ["list", ...operands];
      const request = names.includes(verb) && account && verbs[verb]?.(kind, rest, flags);
      if (!request) throw new UsageError(`Give one of ${names.join(", ")}, and then ACCOUNT.`);

      const { text, answer } = await askAdmin(terminal, flags, account, request);
      if (verb === "body") terminal.printJsonText(text);
      else if (flags.json) terminal.printJson(answer);
      else if (verb === "list") terminal.print(...listingLines(kind, columns, answer));
      else if ("count" in answer) terminal.print(`Failed events queued for delivery: ${answer.count}.`);
      else terminal.print(...recordLines(answer));
      return true;
    },
  };
}

export const calls = commandFor("calls", {
  summary: "Find, show and resolve keyed calls",
  help: `Usage: countersign calls list ACCOUNT [options]
       countersign calls show ACCOUNT ID
       countersign calls resolve ACCOUNT ID executed|not_executed [--note TEXT]

Find an unknown call at the provider before you resolve it: not_executed lets it be sent again.

  --reference TEXT   Only calls for this order
  --idempotency-key KEY
  --subject SUB      Only this user's calls`,
  options: CALL_FLAGS,
  verbs: { list, show, resolve },
  columns: ["id", "state", "createdAt", "nextCheckAt", "caller", "method", "path", "reference"],
});

export const events = commandFor("events", {
  summary: "Find, show and redeliver events",
  help: `Usage: countersign events list ACCOUNT [options]
       countersign events show ACCOUNT ID
       countersign events body ACCOUNT ID
       countersign events redeliver ACCOUNT ID
       countersign events redeliver ACCOUNT --state failed

A redelivered event keeps its webhook-id. \`body\` prints what the app was sent, and needs admin.showBodies.

  --reference TEXT   Only events whose summary has this reference or id
  --type TYPE        Such as stripe.payment_intent.succeeded`,
  options: EVENT_FLAGS,
  verbs: { list, show, body, redeliver },
  columns: ["id", "state", "createdAt", "verifiedBy", "type", "reference"],
});

export const stats: Command = {
  summary: "Count the calls and events that are not finished",
  help: `Usage: countersign stats ACCOUNT [options]

needPerson counts the unknown calls that the gateway will not check again.

${ADMIN_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, ADMIN_FLAGS, 1);
    const [account] = operands;
    if (!account) throw new UsageError("Give ACCOUNT.");
    const { answer } = await askAdmin(terminal, flags, account, ["/stats"]);
    if (flags.json) terminal.printJson(answer);
    else terminal.print(...recordLines(answer));
    return true;
  },
};
