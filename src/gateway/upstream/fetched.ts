import { sleep } from "../http/timeout.ts";

/** How long another request's fetch is waited for, since it may have been cancelled. Each takeover triples it. */
const PATIENCE_MS = { first: 1000, most: 9000 };
const POLL_MS = 20;
/** The pause after a failure that several requests waited for, or a burst would go on to make a fetch each. */
const PAUSE_MS = 1000;

/**
 * A value that an isolate fetches and keeps, such as a token or a set of keys. Requests share only finished values,
 * never a pending fetch: a promise whose request was cancelled would hang everyone who waits on it.
 */
export class Fetched<Value> {
  /** What the last fetch that succeeded gave, and when. */
  value: Value | undefined;
  fetchedAt = 0;
  /** What the last fetch threw, if it failed. */
  failure: Error | undefined;
  /** No fetch starts before this time. */
  quietUntil = 0;

  #finished = 0;
  #busyUntil = 0;
  #isAwaited = false;
  #patienceMs = PATIENCE_MS.first;

  /** Whether some request is being waited for. Whoever can do with the old value need not call `renew` then. */
  get isBusy(): boolean {
    return Date.now() < this.#busyUntil;
  }

  /** Waits until `giveUpAt` for the fetch that is under way, or else makes one. It never throws. */
  async renew(fetchValue: () => Promise<Value>, giveUpAt: number): Promise<void> {
    const finished = this.#finished;
    this.#isAwaited ||= this.isBusy;
    while (this.isBusy && this.#finished === finished && Date.now() < giveUpAt) await sleep(POLL_MS);
    const now = Date.now();
    if (this.#finished !== finished || now >= giveUpAt || now < this.quietUntil) return;

    this.#busyUntil = now + this.#patienceMs;
    this.#patienceMs = Math.min(this.#patienceMs * 3, PATIENCE_MS.most);
    try {
      this.value = await fetchValue();
      this.fetchedAt = Date.now();
      this.failure = undefined;
    } catch (error) {
      this.failure = error as Error;
      if (this.#isAwaited) this.quietUntil = Math.max(this.quietUntil, Date.now() + PAUSE_MS);
    }
    this.#finished++;
    this.#isAwaited = false;
    this.#busyUntil = 0;
    this.#patienceMs = PATIENCE_MS.first;
  }
}
