/** An alarm that is later than this is set again: the platform may have given up on it. */
const OVERDUE_MS = 5000;

/** An object's one alarm. Setting it is a billed write, so it is only ever moved earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #at = Number.POSITIVE_INFINITY;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Learns of an alarm that was set before the object last started. */
  async load(): Promise<void> {
    const at = await this.#storage.getAlarm();
    if (this.#at === Number.POSITIVE_INFINITY) this.#at = at ?? this.#at;
  }

  /** Call this with the writes that need the alarm, before any `await`: they then commit together. */
  setBy(time = Number.POSITIVE_INFINITY): void {
    const now = Date.now();
    if (time >= this.#at && this.#at > now - OVERDUE_MS) return;
    this.#at = Math.max(Math.min(time, this.#at), now);
    // On Cloudflare the clock stands still between I/O, so "now" can be the time of the very alarm that is running.
    void this.#storage.setAlarm(Math.max(this.#at, now + 1));
  }

  fired(): void {
    this.#at = Number.POSITIVE_INFINITY;
  }
}
