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

/** Says where an unexpected error came from. Its message stays out, since it may quote a body or a secret. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return "a value was thrown";
  const frames = error.stack?.replace(error.message, "") ?? "";
  // The first frame with a line number: a built-in function, such as JSON.parse, has none.
  return `${error.name} ${/^\s+(at .*:\d+\)?)$/m.exec(frames)?.[1] ?? ""}`.trim();
}

/** For an adapter's error that the request outlives. `member` names the function that threw it. */
export function logAdapterError(account: string, member: string, error: unknown): void {
  const cause = error instanceof NotConfigured ? error.message : describeError(error);
  log({ kind: "warning", account, outcome: "adapter_error", reason: `${member}: ${cause}` });
}
