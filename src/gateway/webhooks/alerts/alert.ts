/** What an operator is told. An alert holds names from the config and counts, and never a user's text. */

export type AlertKind =
  "needs_person" | "events_failed" | "events_pending" | "budget_exceeded" | "shard_full";

export type Alert = {
  readonly account: string;
  readonly kind: AlertKind;
  readonly count: number;
  /** The budget that was exceeded last. */
  readonly name: string | null;
};

/** An event is overdue after this long, and it is also the least time between two alerts of a kind. */
export const ALERT_PAUSE_MS = 15 * 60_000;

function counted(count: number, one: string, many: string): string {
  return `${count} ${count === 1 ? one : many}`;
}

const TEXTS: Record<AlertKind, (alert: Alert) => string> = {
  needs_person: ({ count }) =>
    `${counted(count, "call needs", "calls need")} a person: the outcome is unknown, and no check is left to make`,
  events_failed: ({ count }) => `${counted(count, "event has", "events have")} failed, with no attempt left`,
  events_pending: ({ count }) =>
    `${counted(count, "event is", "events are")} pending, the oldest for 15 minutes or more`,
  budget_exceeded: ({ count, name }) =>
    count === 1
      ? `the budget ${name} was exceeded`
      : `budgets were exceeded ${count} times, most lately ${name}`,
  shard_full: () => "a shard of its storage is 80% full, and a lower retentionDays would free space",
};

export function textOf(alert: Alert): string {
  return `Countersign, account ${alert.account}: ${TEXTS[alert.kind](alert)}.`;
}
