/** Runs an object's background work from its one alarm. */
import { problemOf } from "../http/problem.ts";
import { sleep, within } from "../http/timeout.ts";
import { log } from "../log.ts";
import { Alarm } from "./alarm.ts";

/** Stored jobs that need I/O. A job stays in its queue, and due, until its attempt is recorded. */
export interface Queue {
  /** How many of its jobs may run at once. */
  readonly slots: number;
  /** The jobs that are due first, whether or not their time has come. */
  next(limit: number): readonly { readonly key: number; readonly dueAt: number }[];
  /** Makes an attempt, and gives what records it. */
  attempt(key: number): Promise<() => void>;
}

/** Work on the object's own tables, such as expiry. One run does a bounded batch. */
export interface Chore {
  dueAt(): number | undefined;
  run(): void;
}

/** Workers allow six connections that wait for an answer. */
const CONNECTIONS = 6;

/** A run ends after so many jobs or so long, to stay within one invocation's subrequests and time. */
const JOBS_PER_RUN = 45;
const RUN_MS = 60_000;

/** How long an attempt that has ended waits for the others, so that one commit records them all. */
const GATHER_MS = 25;

/** The wait after an attempt or storage itself has thrown. */
const PAUSE_MS = 5000;

/** A job holds its slot until its attempt is recorded. */
interface Slot {
  readonly queue: Queue;
  readonly key: number;
  readonly ended: Promise<void>;
  record?: () => void;
}

function warn(error: unknown): void {
  const { code, reason } = problemOf(error);
  log({ kind: "warning", outcome: code, reason });
}

export class JobRunner {
  readonly #alarm: Alarm;
  readonly #queues: readonly Queue[];
  readonly #chores: readonly Chore[];
  readonly #slots = new Set<Slot>();
  #wake: (() => void) | undefined;

  constructor(storage: DurableObjectStorage, work: { queues?: readonly Queue[]; chores?: readonly Chore[] }) {
    this.#alarm = new Alarm(storage);
    this.#queues = work.queues ?? [];
    this.#chores = work.chores ?? [];
    this.schedule();
  }

  /** Says that work is due at `time`. Call it with the writes that add the work, before any `await`. */
  runBy(time: number | undefined): void {
    // A run that is under way belongs to an alarm, which the platform fires again if the object dies first.
    if (this.#wake) this.#wake();
    else this.#alarm.setBy(time);
  }

  /** Sets the alarm for whatever is due first. */
  schedule(): void {
    const jobs = this.#queues.map((queue) => queue.next(1)[0]?.dueAt);
    const times = [...jobs, ...this.#chores.map((chore) => chore.dueAt())];
    this.runBy(Math.min(...times.map((time) => time ?? Number.POSITIVE_INFINITY)));
  }

  /** The object's `alarm()`. It does not throw: the platform gives up on an alarm that throws six times. */
  async alarm(): Promise<void> {
    try {
      await this.#run();
    } catch (error) {
      warn(error);
      await sleep(PAUSE_MS);
    }
    this.#wake = undefined;
    this.#alarm.fired();
    this.schedule();
  }

  /** Works until idle or out of its allowance. Jobs still going then are still due, and the next run adopts them. */
  async #run(): Promise<void> {
    const endsAt = Date.now() + RUN_MS;
    for (let allowance = JOBS_PER_RUN; Date.now() < endsAt; ) {
      this.#recordEnded();
      for (const chore of this.#chores) if ((chore.dueAt() ?? endsAt) <= Date.now()) chore.run();
      const waiting = this.#waiting().slice(0, allowance);
      const due = waiting.filter(({ dueAt }) => dueAt <= Date.now());
      for (const { queue, key } of due) this.#start(queue, key);
      allowance -= due.length;
      if (this.#slots.size === 0 || allowance === 0) return;
      const chores = this.#chores.map((chore) => chore.dueAt() ?? endsAt);
      await this.#rest(Math.min(waiting[due.length]?.dueAt ?? endsAt, endsAt, ...chores));
    }
  }

  async #rest(until: number): Promise<void> {
    const woken = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    await within(until - Date.now(), woken);
    await within(GATHER_MS, Promise.all(Array.from(this.#slots, ({ ended }) => ended)));
  }

  #recordEnded(): void {
    for (const slot of this.#slots) {
      if (!slot.record) continue;
      this.#slots.delete(slot);
      slot.record();
    }
  }

  /** The jobs that the free slots go to, earliest first. */
  #waiting(): { queue: Queue; key: number; dueAt: number }[] {
    const jobs = this.#queues.flatMap((queue) => {
      const running = [...this.#slots].filter((slot) => slot.queue === queue).map(({ key }) => key);
      const free = queue.slots - running.length;
      const idle = free > 0 ? queue.next(queue.slots).filter(({ key }) => !running.includes(key)) : [];
      return idle.slice(0, free).map((job) => ({ ...job, queue }));
    });
    return jobs.sort((a, b) => a.dueAt - b.dueAt).slice(0, CONNECTIONS - this.#slots.size);
  }

  #start(queue: Queue, key: number): void {
    // A job that throws is still due, so it keeps its slot for a while.
    const attempt = queue.attempt(key).catch(async (error: unknown) => {
      warn(error);
      await sleep(PAUSE_MS);
      return () => {};
    });
    const ended = attempt.then((record) => {
      slot.record = record;
      this.#wake?.();
    });
    const slot: Slot = { queue, key, ended };
    this.#slots.add(slot);
  }
}
