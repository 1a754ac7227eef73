import { NotConfigured } from "../providers/kit/errors.ts";

/**
 * One line of the log. Its fields are listed so that nothing else gets in: no header, query or body,
 * and no path, which may hold a webhook's token or a card number.
 */
export interface LogLine {
  kind: "call" | "webhook" | "delivery" | "lookup" | "admin" | "request" | "warning";
  requestId?: string;
  account?: string;
  caller?: string;
  /** The pattern of the rule that applied. */
  route?: string;
  /** The id of the call or event. */
  id?: string;
  status?: number;
  outcome?: string;
  reason?: string;
  ms?: number;
  providerMs?: number;
}

export function log(line: LogLine): void {
  console.log(JSON.stringify(line));
}

const MAX_FRAMES = 5;

/** Says where an unexpected error came from. Its message stays out, since it may quote a body or a secret. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return "a value was thrown";
  // Only frames with a line number, which built-in functions lack. Several, since an adapter may fail inside a helper.
  const frames = error.stack?.replace(error.message, "").match(/(?<=^ +)at .*:\d+\)?$/gm) ?? [];
  return `${error.name} ${frames.slice(0, MAX_FRAMES).join(", ")}`.trim();
}

/** For an adapter's error that the request outlives. `member` names the function that threw it. */
export function logAdapterError(account: string | undefined, member: string, error: unknown): void {
  const cause = error instanceof NotConfigured ? error.message : describeError(error);
  log({ kind: "warning", account, outcome: "adapter_error", reason: `${member}: ${cause}` });
}
