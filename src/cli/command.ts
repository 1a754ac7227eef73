import { type ParseArgsOptionsConfig, parseArgs } from "node:util";
import type { Terminal } from "./terminal.ts";

export interface Command {
  readonly summary: string;
  readonly help: string;
  /** Gives whether the check or request went well. */
  run(args: string[], terminal: Terminal): Promise<boolean>;
}

/** The command could not do its work: exit code 1. */
export class Failure extends Error {}

/** The command line is wrong: exit code 2. */
export class UsageError extends Error {}

export function parse<const Options extends ParseArgsOptionsConfig>(
  args: string[],
  options: Options,
  maxOperands: number,
) {
  const parsed = orUsageError(() => parseArgs({ args, options, allowPositionals: true }));
  if (parsed.positionals.length > maxOperands) throw new UsageError("There are too many arguments.");
  return { flags: parsed.values, operands: parsed.positionals };
}

function orUsageError<Result>(attempt: () => Result): Result {
  try {
    return attempt();
  } catch (error) {
    throw new UsageError((error as Error).message.replace(/ To specify a positional.*/s, ""));
  }
}
