/** Rows deleted in one run of an alarm. More are left to the next run, which starts at once. */
export const EXPIRY_BATCH = 500;

/** Lets expired rows gather, so that a steady stream of them does not cost an alarm each. */
const EXPIRY_PAUSE_MS = 60 * 60_000;

export const RETENTION_MS = 30 * 24 * 60 * 60_000;

/** An object's one alarm. Setting it is a billed write, so it is only ever moved earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #at = Number.POSITIVE_INFINITY;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Call this with the writes that need the alarm, before any `await`: they then commit together. */
  ringBy(time: number | undefined): void {
    if (time === undefined || time >= this.#at) return;
    this.#at = time;
    // On Cloudflare the clock stands still between I/O, so "now" can be the time of the very alarm that is running.
    void this.#storage.setAlarm(Math.max(time, Date.now() + 1));
  }

  ringForExpiry(oldest: number | undefined): void {
    if (oldest !== undefined)
      this.ringBy(oldest <= Date.now() ? oldest : Math.max(oldest, Date.now() + EXPIRY_PAUSE_MS));
  }

  rang(): void {
    this.#at = Number.POSITIVE_INFINITY;
  }
}
