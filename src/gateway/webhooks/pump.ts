import { within } from "../http/timeout.ts";

/** Workers allow six open connections to an invocation. */
const CONCURRENCY = 6;

/** A run ends after so many jobs or so long, to stay within one invocation's subrequests and time. */
const JOBS_PER_RUN = 45;
const RUN_MS = 60_000;

interface Jobs {
  /** The jobs that are due first. */
  queue(limit: number): readonly { serial: number; dueAt: number }[];
  /** Never rejects. */
  attempt(serial: number): Promise<void>;
}

/** Keeps a few due jobs going. A slow one takes up its own slot and holds up no other. */
export class Pump {
  readonly #jobs: Jobs;
  readonly #active = new Set<number>();
  #wake: (() => void) | undefined;

  constructor(jobs: Jobs) {
    this.#jobs = jobs;
  }

  /** Tells a run that there is more to do. Gives false if there is no run to tell. */
  nudge(): boolean {
    this.#wake?.();
    return this.#wake !== undefined;
  }

  /** Works until idle or out of its allowance. Jobs still going then are still due, and the next run adopts them. */
  async run(): Promise<void> {
    const endsAt = Date.now() + RUN_MS;
    let allowance = JOBS_PER_RUN;
    try {
      while (allowance > 0 && Date.now() < endsAt) {
        const waiting =
          this.#active.size < CONCURRENCY
            ? this.#jobs.queue(CONCURRENCY).filter(({ serial }) => !this.#active.has(serial))
            : [];
        const due = waiting.filter(({ dueAt }) => dueAt <= Date.now());
        for (const { serial } of due.slice(0, Math.min(allowance, CONCURRENCY - this.#active.size))) {
          allowance--;
          this.#start(serial);
        }
        if (this.#active.size === 0 || allowance === 0) return;
        const nextAt = Math.min(waiting[due.length]?.dueAt ?? endsAt, endsAt);
        await within(
          nextAt - Date.now(),
          new Promise<void>((resolve) => {
            this.#wake = resolve;
          }),
        );
      }
    } finally {
      this.#wake = undefined;
    }
  }

  #start(serial: number): void {
    this.#active.add(serial);
    void this.#jobs.attempt(serial).then(() => {
      this.#active.delete(serial);
      this.nudge();
    });
  }
}
