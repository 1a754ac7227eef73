import { ConfigError } from "../gateway/config/faults.ts";
import { Problem } from "../gateway/http/problem.ts";
import { NotConfigured } from "../providers/kit/errors.ts";
import { check } from "./check/command.ts";
import { type Command, Failure, UsageError } from "./command.ts";
import { init } from "./init/command.ts";
import { ownManifest } from "./package.ts";
import { calls, events, stats } from "./records/command.ts";
import { sign } from "./sign/command.ts";
import { type Host, type Terminal, table, terminalOf } from "./terminal.ts";
import { trigger } from "./trigger/command.ts";
import { tryCall } from "./try/command.ts";
import { verify } from "./verify/command.ts";

const COMMANDS = new Map<string, Command>(
  Object.entries({ init, check, try: tryCall, trigger, sign, verify, calls, events, stats }),
);

const HELP = [
  "Usage: countersign COMMAND [options]",
  "",
  ...table(
    Array.from(COMMANDS, ([name, { summary }]) => [name, summary]),
    "  ",
  ),
  "",
  "Every command takes --help. Exit codes: 0 fine, 1 the check or request failed, 2 wrong usage.",
];

const isHelp = (arg: string) => arg === "--help" || arg === "-h";

async function dispatch([name = "", ...args]: readonly string[], terminal: Terminal): Promise<boolean> {
  const command = COMMANDS.get(name);
  if (name === "help" && args[0]) return dispatch([args[0], "--help"], terminal);
  if (name === "help" || isHelp(name)) terminal.print(...HELP);
  else if (name === "--version") terminal.print(ownManifest.version ?? "");
  else if (!command) throw new UsageError(name ? `There is no command "${name}".` : "Name a command.");
  else if (args.some(isHelp)) terminal.print(`${command.summary}.`, "", ...command.help.split("\n"));
  else return command.run(args, terminal);
  return true;
}

function isForeseen(error: unknown): error is Error {
  const isSystemError = error instanceof Error && ("syscall" in error || error.name === "AbortError");
  return (
    isSystemError || [Failure, ConfigError, NotConfigured, Problem].some((kind) => error instanceof kind)
  );
}

/** Runs one command line and gives its exit code. */
export async function run(argv: readonly string[], host: Host): Promise<number> {
  const terminal = terminalOf(host);
  try {
    return (await dispatch(argv, terminal)) ? 0 : 1;
  } catch (error) {
    if (error instanceof UsageError) {
      const advice = COMMANDS.has(argv[0] ?? "") ? [`See countersign ${argv[0]} --help.`] : ["", ...HELP];
      terminal.warn(...error.message.split("\n"), ...advice);
      return 2;
    }
    if (!isForeseen(error)) throw error;
    terminal.warn(...error.message.split("\n"));
    return 1;
  }
}
