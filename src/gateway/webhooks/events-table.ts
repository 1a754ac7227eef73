import { EXPIRY_BATCH, RETENTION_MS } from "../state/alarm.ts";
import { type Attempt, withAttempt } from "../state/attempts.ts";
import { newId, nextSerial, type Page, serialOf } from "../state/serial.ts";
import type { VerifiedBy } from "./entry.ts";
import type { EventState, Progress } from "./transitions.ts";

/** A delivery or a look-up that is to be attempted. */
export type Job = {
  readonly serial: number;
  readonly id: string;
  readonly account: string;
  readonly type: string;
  /** Set only for a look-up, whose `body` is its request. */
  readonly subject: string | null;
  readonly body: string;
};

/** An event as the admin API shows it. Its body is for the app alone. */
export interface EventView {
  readonly id: string;
  readonly state: EventState;
  readonly type: string;
  readonly verifiedBy: VerifiedBy;
  /** What its attempts are: a `lookup` waits for the provider's answer, which then becomes a new event. */
  readonly stage: "lookup" | "delivery";
  readonly createdAt: string;
  readonly nextAttemptAt: string | null;
  readonly attempts: Attempt[];
}

type Standing = { [Key in keyof Progress]: Progress[Key] } & { round: number; attempts: string };
type ViewRow = Pick<EventView, "id" | "state" | "type" | "verifiedBy" | "stage"> & {
  created: number;
  due: number | null;
  attempts: string;
};

const VIEW = `SELECT id, state, type, verified_by AS verifiedBy, iif(subject IS NULL, 'delivery', 'lookup') AS stage,
  created_at AS created, due_at AS due, attempts FROM events`;
const NEW_ROUND =
  "state = 'pending', due_at = ?1, expires_at = NULL, failures = 0, checks = 0, round = round + 1";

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
  readonly #sql: SqlStorage;
  #serial: number;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    this.#serial =
      sql.exec<{ last: number | null }>("SELECT max(serial) AS last FROM events").one().last ?? 0;
  }

  /** Adds a job that is due now. An object has one look-up at most: a further hint starts that one afresh. */
  add(job: Omit<Job, "serial" | "id"> & { shard: number; verifiedBy: VerifiedBy }, now: number): void {
    this.#serial = nextSerial(this.#serial, job.shard, now);
    this.#sql.exec(
      `INSERT INTO events (created_at, due_at, serial, id, account, type, verified_by, subject, body, state)
       VALUES (?1, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, 'pending')
       ON CONFLICT (subject) WHERE subject IS NOT NULL DO UPDATE SET ${NEW_ROUND}`,
      ...[
        now,
        this.#serial,
        newId("evt", this.#serial),
        job.account,
        job.type,
        job.verifiedBy,
        job.subject,
        job.body,
      ],
    );
  }

  restart(id: string, now: number): void {
    this.#sql.exec(`UPDATE events SET ${NEW_ROUND} WHERE serial = ?2 AND id = ?3`, now, serialOf(id), id);
  }

  /** The jobs that are due first, whether or not their time has come. */
  queue(limit: number): { serial: number; dueAt: number }[] {
    const query =
      "SELECT serial, due_at AS dueAt FROM events WHERE due_at IS NOT NULL ORDER BY due_at LIMIT ?";
    return this.#sql.exec<{ serial: number; dueAt: number }>(query, limit).toArray();
  }

  job(serial: number): Job & { round: number } {
    const query = "SELECT serial, id, account, type, subject, body, round FROM events WHERE serial = ?";
    return this.#sql.exec<Job & { round: number }>(query, serial).one();
  }

  /**
   * Records an attempt, and moves the job on by `next`, where `undefined` ends it. If a new round began
   * while the attempt ran, the job stays due: the attempt was too early to answer for that round.
   */
  finish(
    job: Job & { round: number },
    attempt: Attempt,
    next: (before: Progress) => Progress | undefined,
  ): Progress | undefined {
    const query =
      "SELECT state, due_at AS dueAt, failures, checks, round, attempts FROM events WHERE serial = ?";
    const before = this.#sql.exec<Standing>(query, job.serial).one();
    const after = before.round === job.round ? next(before) : before;
    if (!after) {
      this.#sql.exec("DELETE FROM events WHERE serial = ?", job.serial);
      return undefined;
    }

    const expiresAt = after.state === "delivered" ? Date.now() + RETENTION_MS : null;
    this.#sql.exec(
      "UPDATE events SET state = ?, due_at = ?, expires_at = ?, failures = ?, checks = ?, attempts = ? WHERE serial = ?",
      ...[
        after.state,
        after.dueAt,
        expiresAt,
        after.failures,
        after.checks,
        withAttempt(before.attempts, attempt),
        job.serial,
      ],
    );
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

  expire(now: number): void {
    const expired = "SELECT serial FROM events WHERE expires_at <= ? ORDER BY expires_at LIMIT ?";
    this.#sql.exec(`DELETE FROM events WHERE serial IN (${expired})`, now, EXPIRY_BATCH);
  }

  nextExpiry(): number | undefined {
    const query = "SELECT min(expires_at) AS at FROM events WHERE expires_at IS NOT NULL";
    return this.#sql.exec<{ at: number | null }>(query).one().at ?? undefined;
  }
}
