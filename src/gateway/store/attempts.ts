/** One try at reaching a provider or the app. */
export interface Attempt {
  /** ISO 8601. */
  readonly at: string;
  readonly ms?: number;
  readonly status?: number;
  /** Why there is no answer, or why it did not count. */
  readonly error?: string;
}

/** Redeliveries and resends have no limit, and a row has one. */
const KEPT = 50;

export function attemptSince(startedAt: number, result: Pick<Attempt, "status" | "error">): Attempt {
  return { at: new Date(startedAt).toISOString(), ms: Date.now() - startedAt, ...result };
}

/** SQL for the `attempts` column with one more attempt, bound as JSON text. It spares reading the row first. */
export const WITH_ATTEMPT = `json_insert(
  iif(json_array_length(attempts) < ${KEPT}, attempts, json_remove(attempts, '$[0]')), '$[#]', json(?))`;
