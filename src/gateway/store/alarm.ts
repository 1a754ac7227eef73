const OVERDUE_MS = 1000;

/** An object's one alarm. Setting it is a billed write, so it is only ever moved earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #at = Number.POSITIVE_INFINITY;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Learns of an alarm that was set before the object last started. One long overdue may have been given up on. */
  async load(): Promise<void> {
    const at = await this.#storage.getAlarm();
    if (at !== null && at > Date.now() - OVERDUE_MS && this.#at === Number.POSITIVE_INFINITY) this.#at = at;
  }

  /** Call this with the writes that need the alarm, before any `await`: they then commit together. */
  setBy(time: number | undefined): void {
    if (time === undefined || time >= this.#at) return;
    this.#at = time;
    // On Cloudflare the clock stands still between I/O, so "now" can be the time of the very alarm that is running.
    void this.#storage.setAlarm(Math.max(time, Date.now() + 1));
  }

  fired(): void {
    this.#at = Number.POSITIVE_INFINITY;
  }
}
