import { within } from "../../http/timeout.ts";
import { STAGES, type Stage } from "./transitions.ts";

/** Workers allow six open connections to an invocation. */
const CONCURRENCY = 6;

/** One less, so that a stalled provider cannot stop deliveries, nor a stalled app look-ups. */
const PER_STAGE = CONCURRENCY - 1;

/** A run ends after so many jobs or so long, to stay within one invocation's subrequests and time. */
const JOBS_PER_RUN = 45;
const RUN_MS = 60_000;

/** How long an attempt that has ended waits for the others, so that one commit records them all. */
const GATHER_MS = 25;

interface Jobs {
  /** A stage's jobs that are due first. */
  queue(stage: Stage, limit: number): readonly { serial: number; dueAt: number }[];
  /** Makes an attempt, and gives what records it. The promise never rejects. */
  attempt(serial: number): Promise<() => void>;
}

/** A job holds its slot until its attempt is recorded. */
interface Slot {
  readonly stage: Stage;
  readonly ended: Promise<void>;
  record?: () => void;
}

/** Keeps a few due jobs going. A slow one takes up its own slot and holds up no other. */
export class Pump {
  readonly #jobs: Jobs;
  readonly #active = new Map<number, Slot>();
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
        this.#recordEnded();
        const waiting = this.#waiting().slice(0, allowance);
        const due = waiting.filter(({ dueAt }) => dueAt <= Date.now());
        for (const { serial, stage } of due) this.#start(serial, stage);
        allowance -= due.length;
        if (this.#active.size === 0 || allowance === 0) return;
        await this.#rest(Math.min(waiting[due.length]?.dueAt ?? endsAt, endsAt));
      }
    } finally {
      this.#wake = undefined;
    }
  }

  async #rest(until: number): Promise<void> {
    const nudged = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    await within(until - Date.now(), nudged);
    await within(GATHER_MS, Promise.all(Array.from(this.#active.values(), ({ ended }) => ended)));
  }

  #recordEnded(): void {
    for (const [serial, { record }] of this.#active) {
      if (!record) continue;
      this.#active.delete(serial);
      record();
    }
  }

  /** The jobs that the free slots go to, earliest first. */
  #waiting(): { serial: number; dueAt: number; stage: Stage }[] {
    const jobs = STAGES.flatMap((stage) => {
      const free = PER_STAGE - [...this.#active.values()].filter((slot) => slot.stage === stage).length;
      const queue = free > 0 ? this.#jobs.queue(stage, PER_STAGE) : [];
      const idle = queue.filter(({ serial }) => !this.#active.has(serial));
      return idle.slice(0, free).map((job) => ({ ...job, stage }));
    });
    return jobs.sort((a, b) => a.dueAt - b.dueAt).slice(0, CONCURRENCY - this.#active.size);
  }

  #start(serial: number, stage: Stage): void {
    const ended = this.#jobs.attempt(serial).then((record) => {
      slot.record = record;
      this.nudge();
    });
    const slot: Slot = { stage, ended };
    this.#active.set(serial, slot);
  }
}
