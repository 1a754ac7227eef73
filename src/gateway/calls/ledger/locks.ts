import { within } from "../../http/timeout.ts";

/** The keys on which the object is waiting for I/O, and those who wait in turn. A restart ends both. */
export class Locks {
  readonly #holders = new Map<string, number>();
  readonly #waiters = new Map<string, Set<() => void>>();

  isHeld(key: string): boolean {
    return this.#holders.has(key);
  }

  /** It does not queue. Whoever must be alone sees `isHeld` false and calls this with no `await` between. */
  async hold<T>(key: string, work: () => Promise<T>): Promise<T> {
    this.#holders.set(key, (this.#holders.get(key) ?? 0) + 1);
    try {
      return await work();
    } finally {
      const others = (this.#holders.get(key) ?? 1) - 1;
      if (others > 0) this.#holders.set(key, others);
      else this.#holders.delete(key);
      for (const wake of this.#waiters.get(key) ?? []) wake();
    }
  }

  /** Whether a hold on the key ended before `deadline`. */
  async released(key: string, deadline: number): Promise<boolean> {
    if (Date.now() >= deadline) return false;
    const waiters = this.#waiters.get(key) ?? new Set();
    let wake = () => {};
    const promise = new Promise<true>((resolve) => {
      wake = () => resolve(true);
    });
    this.#waiters.set(key, waiters.add(wake));
    const woken = await within(deadline - Date.now(), promise);
    waiters.delete(wake);
    if (waiters.size === 0) this.#waiters.delete(key);
    return woken === true;
  }
}
