/** What becomes of an event or a look-up after an attempt, as pure functions. */

export type EventState = "pending" | "delivered" | "failed";

export type Stage = "delivery" | "lookup";

export interface Progress {
  /** `watching` is a look-up that has its answer and will check it again. Nothing is owed, so it is not listed. */
  readonly state: EventState | "watching";
  readonly dueAt: number | null;
  readonly failures: number;
  readonly checks: number;
}

/** A provider's API can lag its notification, so a look-up is repeated after these waits. */
const RECHECK_SECONDS = [5, 30, 120];

const MAX_RETRY_AFTER_SECONDS = 24 * 60 * 60;

const MAX_POSTPONE_MS = 5 * 60_000;

export const DELIVERED: Progress = { state: "delivered", dueAt: null, failures: 0, checks: 0 };

/** `jitter`, from 0 to 1, adds up to a tenth, so that a backlog does not come back all at once. */
export function afterFailure(
  before: Progress,
  retrySeconds: readonly number[],
  { now, jitter, retryAfter = 0 }: { now: number; jitter: number; retryAfter?: number | undefined },
): Progress {
  const { checks } = before;
  const failures = before.failures + 1;
  const wait = retrySeconds[before.failures];
  if (wait === undefined) return { state: "failed", dueAt: null, failures, checks };
  const seconds = Math.max(wait * (1 + jitter / 10), Math.min(retryAfter, MAX_RETRY_AFTER_SECONDS));
  return { state: "pending", dueAt: now + Math.ceil(seconds * 1000), failures, checks };
}

/** No attempt could be made, through the gateway's own fault, so none is counted. The wait grows with the job's age. */
export function afterPostponing(before: Progress, createdAt: number, now: number): Progress {
  const waitMs = Math.min(Math.max((now - createdAt) / 4, 1000), MAX_POSTPONE_MS);
  return { ...before, dueAt: now + Math.ceil(waitMs) };
}

/**
 * Gives `undefined` when the look-up is over. A changed answer is checked again too: it may still be one
 * step behind the notification. An account that retries faster than these waits also checks faster.
 */
export function afterLookup(
  { checks }: Progress,
  retrySeconds: readonly number[],
  now: number,
): Progress | undefined {
  const wait = RECHECK_SECONDS[checks];
  if (wait === undefined) return undefined;
  const seconds = Math.min(wait, retrySeconds[checks] ?? retrySeconds.at(-1) ?? wait);
  return { state: "watching", dueAt: now + Math.ceil(seconds * 1000), failures: 0, checks: checks + 1 };
}

/** Seconds from a `Retry-After` header, which holds either seconds or a date. */
export function retryAfterSeconds(header: string | null | undefined, now: number): number {
  if (!header) return 0;
  return (/^\d+$/.test(header) ? Number(header) : (Date.parse(header) - now) / 1000) || 0;
}
