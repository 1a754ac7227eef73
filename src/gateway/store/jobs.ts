/** Runs an object's background work from its one alarm. */
import { NotConfigured } from "../../providers/kit/errors.ts";
import { logError, Problem } from "../http/problem.ts";
import { sleep, within } from "../http/timeout.ts";
import { describeError, log } from "../log.ts";
import { Alarm } from "./alarm.ts";

/** Stored jobs that need I/O. A job stays in its queue, and due, until its attempt is recorded. */
export interface Queue {
  /** How many of its jobs may run at once. */
  readonly slots: number;
  /** How many more may run in other objects, where they take none of this one's connections. */
  readonly remoteSlots?: number;
  /** The jobs that are due first, whether or not their time has come. */
  next(limit: number): readonly { readonly key: number; readonly dueAt: number }[];
  /** Makes an attempt, and gives what records it. `remote` numbers the remote slot, if the job has one. */
  attempt(key: number, remote?: number): Promise<() => void>;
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

interface Waiting {
  readonly queue: Queue;
  readonly key: number;
  readonly dueAt: number;
  readonly remote?: number | undefined;
}

/** A job holds its slot until its attempt is recorded. */
interface Slot extends Omit<Waiting, "dueAt"> {
  readonly ended: Promise<void>;
  record?: () => void;
}

function warn(error: unknown): void {
  if (error instanceof Problem || error instanceof NotConfigured) logError(error);
  // What the gateway did not throw itself comes from storage.
  else log({ kind: "warning", outcome: "state_unavailable", reason: describeError(error) });
}

export class JobRunner {
  readonly #alarm: Alarm;
  readonly #queues: readonly Queue[];
  readonly #chores: readonly Chore[];
  readonly #slots = new Set<Slot>();
  readonly #pausedUntil = new Map<Chore, number>();
  #wake: (() => void) | undefined;

  constructor(storage: DurableObjectStorage, work: { queues?: readonly Queue[]; chores?: readonly Chore[] }) {
    this.#alarm = new Alarm(storage);
    this.#queues = work.queues ?? [];
    this.#chores = work.chores ?? [];
    this.#alarm
      .load()
      .then(() => this.schedule())
      .catch(warn);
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
    const times = [...jobs, ...this.#chores.map((chore) => this.#dueAt(chore))];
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
      this.#runChores();
      const waiting = this.#waiting().slice(0, allowance);
      const due = waiting.filter(({ dueAt }) => dueAt <= Date.now());
      for (const job of due) this.#start(job);
      allowance -= due.length;
      if (this.#slots.size === 0 || allowance === 0) return;
      const chores = this.#chores.map((chore) => this.#dueAt(chore));
      await this.#rest(Math.min(waiting[due.length]?.dueAt ?? endsAt, endsAt, ...chores));
    }
  }

  #dueAt(chore: Chore): number {
    return Math.max(chore.dueAt() ?? Number.POSITIVE_INFINITY, this.#pausedUntil.get(chore) ?? 0);
  }

  /** A chore that throws holds up nothing else: in a full object, expiry must still get its turn. */
  #runChores(): void {
    for (const chore of this.#chores) {
      try {
        if (this.#dueAt(chore) <= Date.now()) chore.run();
      } catch (error) {
        warn(error);
        this.#pausedUntil.set(chore, Date.now() + PAUSE_MS);
      }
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
  #waiting(): Waiting[] {
    const slots = [...this.#slots];
    let connections = CONNECTIONS - slots.filter(({ remote }) => remote === undefined).length;
    const jobs = this.#queues.flatMap((queue) => {
      const running = slots.filter((slot) => slot.queue === queue);
      const remotes = Array.from({ length: queue.remoteSlots ?? 0 }, (_, remote) => remote);
      const free = {
        here: Math.min(
          connections,
          queue.slots - running.filter(({ remote }) => remote === undefined).length,
        ),
        remotes: remotes.filter((remote) => !running.some((slot) => slot.remote === remote)),
      };
      const count = free.here + free.remotes.length;
      const next = count > 0 ? queue.next(running.length + count) : [];
      return next
        .filter(({ key }) => !running.some((slot) => slot.key === key))
        .map((job) => ({ job, queue, free }));
    });
    return jobs
      .sort((a, b) => a.job.dueAt - b.job.dueAt)
      .flatMap(({ job, queue, free }): Waiting[] => {
        if (connections <= 0 || free.here <= 0)
          return free.remotes.splice(0, 1).map((remote) => ({ ...job, queue, remote }));
        connections--;
        free.here--;
        return [{ ...job, queue }];
      });
  }

  #start({ queue, key, remote }: Waiting): void {
    // A job that throws is still due, so it keeps its slot for a while.
    const attempt = queue.attempt(key, remote).catch(async (error: unknown) => {
      warn(error);
      await sleep(PAUSE_MS);
      return () => {};
    });
    const ended = attempt.then((record) => {
      slot.record = record;
      this.#wake?.();
    });
    const slot: Slot = { queue, key, remote, ended };
    this.#slots.add(slot);
  }
}
