/**
 * Deletes finished records once their account's `retentionDays` have passed. It needs no index: a serial holds its
 * record's time, and a record finishes after that, so all that can have expired are at the start of the table.
 */
import type { Config } from "../config/load.ts";
import type { Chore } from "./jobs.ts";
import type { Span } from "./search.ts";
import { firstSerialAt, timeOfSerial } from "./serial.ts";

/** Part of a migration step, so never edited. No record finished before `earliest`. */
export const RETENTION_SCHEMA = `
  CREATE TABLE retention (id INTEGER PRIMARY KEY CHECK (id = 1), swept_at INTEGER NOT NULL, earliest INTEGER NOT NULL);`;

const DAY_MS = 24 * 60 * 60_000;

/** For an account that has left the config, and may come back. No account can ask for longer. */
const LONGEST_DAYS = 400;

const BATCH = 500;

/** Lets expired records gather, so that a steady stream of them does not cost an alarm each. */
const PAUSE_MS = 60 * 60_000;

interface Records {
  /** It has the key `serial`, and an `account`. */
  readonly table: string;
  /** SQL for when a record finished, which is NULL for one that must stay. */
  readonly finishedAt: string;
  /** Called with each span that records were deleted from. */
  deleted?(span: Span): void;
}

export class Retention implements Chore {
  readonly #sql: SqlStorage;
  readonly #config: Config;
  readonly #records: Records;
  #dueAt: number | undefined;
  /** The sweep under way. After a restart it begins again. */
  #sweep: { after: number; earliest: number } | undefined;

  constructor(sql: SqlStorage, config: Config, records: Records) {
    this.#sql = sql;
    this.#config = config;
    this.#records = records;
  }

  dueAt(): number | undefined {
    if (this.#dueAt !== undefined) return this.#dueAt;
    const oldest = this.#oldest();
    if (!oldest) return undefined;
    const [last] = this.#sql.exec<{ swept_at: number; earliest: number }>("SELECT * FROM retention");
    const earliest = Math.max(oldest.createdAt, last?.earliest ?? 0);
    this.#dueAt = Math.max(earliest + oldest.keptMs, (last?.swept_at ?? 0) + PAUSE_MS);
    return this.#dueAt;
  }

  run(): void {
    const { table, finishedAt, deleted } = this.#records;
    const now = Date.now();
    const limit = now - (this.#oldest()?.keptMs ?? 0);
    const { after, earliest } = this.#sweep ?? { after: 0, earliest: now };
    const query = `SELECT count(*) AS count, max(serial) AS last, min(iif(finished > ?3, finished, NULL)) AS kept FROM (
      SELECT serial, ${finishedAt} AS finished FROM ${table} WHERE serial > ?1 AND serial < ?2 ORDER BY serial LIMIT ${BATCH})`;
    const batch = this.#sql
      .exec<{ count: number; last: number | null; kept: number | null }>(
        query,
        after,
        firstSerialAt(limit + 1),
        limit,
      )
      .one();
    const last = batch.last ?? after;
    this.#sql.exec(
      `DELETE FROM ${table} WHERE serial > ? AND serial <= ? AND ${finishedAt} <= ?`,
      after,
      last,
      limit,
    );
    deleted?.({ after, last });
    this.#sweep = { after: last, earliest: Math.min(earliest, batch.kept ?? now) };
    if (batch.count === BATCH) return;

    const [next] = this.#sql.exec<{ serial: number }>(
      `SELECT serial FROM ${table} WHERE serial > ? ORDER BY serial LIMIT 1`,
      last,
    );
    const bound = Math.min(this.#sweep.earliest, next ? timeOfSerial(next.serial) : now);
    this.#sweep = undefined;
    this.#dueAt = undefined;
    this.#sql.exec("INSERT OR REPLACE INTO retention VALUES (1, ?, ?)", now, bound);
  }

  #oldest(): { createdAt: number; keptMs: number } | undefined {
    const query = `SELECT serial, account FROM ${this.#records.table} ORDER BY serial LIMIT 1`;
    const [row] = this.#sql.exec<{ serial: number; account: string }>(query);
    if (!row) return undefined;
    const days = this.#config.accounts.get(row.account)?.retentionDays ?? LONGEST_DAYS;
    return { createdAt: timeOfSerial(row.serial), keptMs: days * DAY_MS };
  }
}
