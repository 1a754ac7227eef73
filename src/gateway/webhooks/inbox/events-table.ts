import { type Attempt, WITH_ATTEMPT } from "../../store/attempts.ts";
import { Expiry, RETENTION_MS } from "../../store/expiry.ts";
import { newId, nextSerial, type Page, serialOf, shardOfSerial } from "../../store/serial.ts";
import type { VerifiedBy } from "../entry.ts";
import type { EventState, Progress, Stage } from "./transitions.ts";

/** A delivery or a look-up that is to be attempted. */
export type Job = {
  readonly serial: number;
  readonly id: string;
  readonly account: string;
  readonly type: string;
  /** Set only for a look-up, whose `body` is its request. */
  readonly subject: string | null;
  readonly body: string;
  readonly round: number;
  readonly createdAt: number;
  /** Those before this one, as stored. */
  readonly attempts: string;
};

type NewJob = Pick<Job, "account" | "type" | "subject" | "body"> & { shard: number; verifiedBy: VerifiedBy };

/** An event as the admin API shows it. Its body is for the app alone. */
export interface EventView {
  readonly id: string;
  readonly state: EventState;
  readonly type: string;
  readonly verifiedBy: VerifiedBy;
  /** What its attempts are: a `lookup` waits for the provider's answer, which is then delivered under its id. */
  readonly stage: Stage;
  readonly createdAt: string;
  readonly nextAttemptAt: string | null;
  readonly attempts: Attempt[];
}

type Standing = { [Key in keyof Progress]: Progress[Key] } & { round: number };
type ViewRow = Pick<EventView, "id" | "state" | "type" | "verifiedBy" | "stage"> & {
  created: number;
  due: number | null;
  attempts: string;
};

const VIEW = `SELECT id, state, type, verified_by AS verifiedBy, iif(subject IS NULL, 'delivery', 'lookup') AS stage,
  created_at AS created, due_at AS due, attempts FROM events`;

/** A job that is due already keeps its place, or a stream of hints could hold it at the back of a long queue. */
const NEW_ROUND = `state = 'pending', due_at = min(coalesce(due_at, ?1), ?1), expires_at = NULL,
  failures = 0, checks = 0, round = round + 1`;

const INSERT = `INSERT INTO events (due_at, created_at, serial, id, account, type, verified_by, subject, body, attempts, state)
  VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, 'pending')`;

const PROGRESS = "state = ?, due_at = ?, expires_at = ?, failures = ?, checks = ?";
const ADVANCE = `UPDATE events SET ${PROGRESS} WHERE serial = ?`;
const ADVANCE_AND_NOTE = `UPDATE events SET ${PROGRESS}, attempts = ${WITH_ATTEMPT} WHERE serial = ?`;

function toView({ created, due, attempts, ...row }: ViewRow): EventView {
  const nextAttemptAt = due === null ? null : new Date(due).toISOString();
  return {
    ...row,
    createdAt: new Date(created).toISOString(),
    nextAttemptAt,
    attempts: JSON.parse(attempts),
  };
}

/** The events and look-ups of one shard. Every query goes by an index and is bounded. */
export class EventsTable {
  readonly expiry: Expiry;
  readonly #sql: SqlStorage;
  #serial: number;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    this.expiry = new Expiry(sql, "events", "serial");
    this.#serial =
      sql.exec<{ last: number | null }>("SELECT max(serial) AS last FROM events").one().last ?? 0;
  }

  #newKey(shard: number, now: number): [serial: number, id: string] {
    this.#serial = nextSerial(this.#serial, shard, now);
    return [this.#serial, newId("evt", this.#serial)];
  }

  /** Adds a job that is due now. An object has one look-up at most: a further hint starts that one afresh. */
  add({ shard, account, type, verifiedBy, subject, body }: NewJob, now: number): void {
    const query = `${INSERT} ON CONFLICT (subject) WHERE subject IS NOT NULL DO UPDATE SET ${NEW_ROUND}`;
    this.#sql.exec(
      query,
      now,
      now,
      ...this.#newKey(shard, now),
      account,
      type,
      verifiedBy,
      subject,
      body,
      "[]",
    );
  }

  /**
   * Adds the delivery of what a look-up found. It takes over the look-up's id and failed attempts, so that an
   * operator follows one event to its end. If the look-up goes on, it does so under a new id.
   */
  handOver({ serial, id, account, type, createdAt, attempts }: Job, body: string, now: number): void {
    const move = "UPDATE events SET serial = ?, id = ?, created_at = ?, attempts = '[]' WHERE serial = ?";
    this.#sql.exec(move, ...this.#newKey(shardOfSerial(serial), now), now, serial);
    this.#sql.exec(INSERT, now, createdAt, serial, id, account, type, "lookup", null, body, attempts);
  }

  restart(id: string, now: number): void {
    this.#sql.exec(`UPDATE events SET ${NEW_ROUND} WHERE serial = ?2 AND id = ?3`, now, serialOf(id), id);
  }

  /** A stage's jobs that are due first, whether or not their time has come. */
  queue(stage: Stage, limit: number): { serial: number; dueAt: number }[] {
    const query = `SELECT serial, due_at AS dueAt FROM events
      WHERE (subject IS NOT NULL) = ? AND due_at IS NOT NULL ORDER BY due_at LIMIT ?`;
    return this.#sql
      .exec<{ serial: number; dueAt: number }>(query, Number(stage === "lookup"), limit)
      .toArray();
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
      this.#sql.exec("DELETE FROM events WHERE serial = ?", job.serial);
      return undefined;
    }

    const expiresAt = after.state === "delivered" ? Date.now() + RETENTION_MS : null;
    const values = [after.state, after.dueAt, expiresAt, after.failures, after.checks];
    if (attempt) this.#sql.exec(ADVANCE_AND_NOTE, ...values, JSON.stringify(attempt), job.serial);
    else this.#sql.exec(ADVANCE, ...values, job.serial);
    return after;
  }

  get(id: string): EventView | undefined {
    const query = `${VIEW} WHERE serial = ? AND id = ? AND state != 'watching'`;
    return this.#sql.exec<ViewRow>(query, serialOf(id), id).toArray().map(toView)[0];
  }

  list({ states, before, limit }: Page<EventState>): EventView[] {
    const query = `${VIEW} WHERE state = ? AND serial < ? ORDER BY serial DESC LIMIT ?`;
    return states.flatMap((state) =>
      this.#sql.exec<ViewRow>(query, state, before, limit).toArray().map(toView),
    );
  }
}
