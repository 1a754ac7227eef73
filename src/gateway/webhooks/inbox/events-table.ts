import { type Attempt, WITH_ATTEMPT } from "../../store/attempts.ts";
import type { Counts } from "../../store/counts.ts";
import type { SearchIndex } from "../../store/search.ts";
import { newId, nextSerial, serialOf, shardOfSerial } from "../../store/serial.ts";
import type { VerifiedBy } from "../entry.ts";
import type { Contents } from "./contents.ts";
import type { EventState, Progress, Stage } from "./transitions.ts";

/** A delivery or a look-up that is to be attempted. */
export type Job = {
  readonly serial: number;
  readonly id: string;
  readonly account: string;
  readonly type: string;
  /** Set only for a look-up, whose `body` is its request. */
  readonly subject: string | null;
  readonly body: string | ArrayBuffer;
  readonly round: number;
  readonly createdAt: number;
  /** Those before this one, as stored. */
  readonly attempts: string;
};

export type NewJob = Omit<Job, "body" | "round" | "attempts"> &
  Contents & { readonly verifiedBy: VerifiedBy };

type Standing = { [Key in keyof Progress]: Progress[Key] } & { round: number };

/** A job that is due already keeps its place, or a stream of hints could hold it at the back of a long queue. */
const NEW_ROUND = `UPDATE events SET state = 'pending', due_at = min(coalesce(due_at, ?1), ?1), expires_at = NULL,
  delivered_at = NULL, failures = 0, checks = 0, round = round + 1`;

const INSERT = `INSERT INTO events
  (serial, id, account, type, verified_by, state, created_at, due_at, attempts, subject, body, summary, words)
  VALUES (?, ?, ?, ?, ?, 'pending', ?, ?, ?, ?, ?, ?, ?)`;

const PROGRESS = "state = ?, due_at = ?, delivered_at = ?, failures = ?, checks = ?";
const ADVANCE = `UPDATE events SET ${PROGRESS} WHERE serial = ?`;
const ADVANCE_AND_NOTE = `UPDATE events SET ${PROGRESS}, attempts = ${WITH_ATTEMPT} WHERE serial = ?`;

/** Every write to the events and look-ups of one shard, and their queues. */
export class EventsTable {
  readonly #sql: SqlStorage;
  readonly #search: SearchIndex;
  readonly #counts: Counts<EventState>;
  #serial: number;

  constructor(sql: SqlStorage, search: SearchIndex, counts: Counts<EventState>) {
    this.#sql = sql;
    this.#search = search;
    this.#counts = counts;
    this.#serial =
      sql.exec<{ last: number | null }>("SELECT max(serial) AS last FROM events").one().last ?? 0;
  }

  newKey(shard: number, now: number): { serial: number; id: string } {
    this.#serial = nextSerial(this.#serial, shard, now);
    return { serial: this.#serial, id: newId("evt", this.#serial) };
  }

  /** Adds a job that is due at once. An object has one look-up at most: a further hint starts that one afresh. */
  add(job: NewJob): void {
    const { subject, body, createdAt } = job;
    const [known] = subject
      ? this.#sql.exec<{ serial: number }>("SELECT serial FROM events WHERE subject = ?", subject)
      : [];
    if (known) {
      // The request is the same, and is now under the present key: a lost one must not silence the object for good.
      this.#change(known.serial, `${NEW_ROUND}, body = ?2 WHERE serial = ?3`, createdAt, body);
    } else {
      this.#insert(job, createdAt, "[]");
      this.#added(job.serial);
    }
  }

  /**
   * Adds the delivery of what a look-up found. It takes over the look-up's id and failed attempts, so that an
   * operator follows one event to its end. If the look-up goes on, it does so under a new id.
   */
  handOver(job: Job, contents: Contents, now: number): void {
    const { serial, id } = this.newKey(shardOfSerial(job.serial), now);
    const move = "UPDATE events SET serial = ?, id = ?, created_at = ?, attempts = '[]' WHERE serial = ?";
    const goesOn = this.#counts.change(job.serial, () => {
      const { rowsWritten } = this.#sql.exec(move, serial, id, now, job.serial);
      this.#insert({ ...job, ...contents, verifiedBy: "lookup", subject: null }, now, job.attempts);
      return rowsWritten > 0;
    });
    this.#search.note(job.serial);
    if (goesOn) this.#added(serial);
  }

  restart(id: string, now: number): void {
    this.#change(serialOf(id) ?? 0, `${NEW_ROUND} WHERE id = ?2 AND serial = ?3`, now, id);
  }

  /** Restarts the oldest failed events above a serial, and gives their serials. */
  restartFailed(after: number, limit: number, now: number): number[] {
    const query = "SELECT serial FROM delayed WHERE state = 'failed' AND serial > ? ORDER BY serial LIMIT ?";
    const serials = Array.from(
      this.#sql.exec<{ serial: number }>(query, after, limit),
      ({ serial }) => serial,
    );
    for (const serial of serials) this.#change(serial, `${NEW_ROUND} WHERE serial = ?2`, now);
    return serials;
  }

  /** A stage's jobs that are due first, whether or not their time has come. */
  queue(stage: Stage, limit: number): { key: number; dueAt: number }[] {
    const query = `SELECT serial AS key, due_at AS dueAt FROM events
      WHERE (subject IS NOT NULL) = ? AND due_at IS NOT NULL ORDER BY due_at LIMIT ?`;
    return this.#sql.exec<{ key: number; dueAt: number }>(query, Number(stage === "lookup"), limit).toArray();
  }

  job(serial: number): Job {
    const query = `SELECT serial, id, account, type, subject, body, round, created_at AS createdAt, attempts
      FROM events WHERE serial = ?`;
    return this.#sql.exec<Job>(query, serial).one();
  }

  /**
   * Records an attempt, and moves the job on by `next`, where `undefined` ends it. If a new round began
   * while the attempt ran, the job stays due: the attempt was too early to answer for that round.
   */
  finish(
    job: Job,
    attempt: Attempt | undefined,
    next: (before: Progress) => Progress | undefined,
  ): Progress | undefined {
    const query = "SELECT state, due_at AS dueAt, failures, checks, round FROM events WHERE serial = ?";
    const before = this.#sql.exec<Standing>(query, job.serial).one();
    const after = before.round === job.round ? next(before) : before;
    if (!after) {
      this.#change(job.serial, "DELETE FROM events WHERE serial = ?");
      return undefined;
    }

    const deliveredAt = after.state === "delivered" ? Date.now() : null;
    const values = [after.state, after.dueAt, deliveredAt, after.failures, after.checks];
    if (attempt) this.#change(job.serial, ADVANCE_AND_NOTE, ...values, JSON.stringify(attempt));
    else this.#change(job.serial, ADVANCE, ...values);
    return after;
  }

  #insert(job: NewJob, dueAt: number, attempts: string): void {
    const { serial, id, account, type, verifiedBy, createdAt, subject, body, summary, words } = job;
    const values = [
      serial,
      id,
      account,
      type,
      verifiedBy,
      createdAt,
      dueAt,
      attempts,
      subject,
      body,
      summary,
      words,
    ];
    this.#sql.exec(INSERT, ...values);
  }

  #added(serial: number): void {
    this.#search.note(serial);
    this.#counts.added(serial);
  }

  /** The serial is bound last. */
  #change(serial: number, query: string, ...values: unknown[]): void {
    this.#counts.change(serial, () => this.#sql.exec(query, ...values, serial));
  }
}
