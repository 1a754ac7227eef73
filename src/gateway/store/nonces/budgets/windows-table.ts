import type { Exceeded } from "./spend.ts";
import type { WindowId } from "./spends-table.ts";

/** `used` is the sum of a window's spends after `since`. */
export interface Sum {
  readonly since: number;
  readonly used: bigint;
}

type Due = { key: string; budget: string; seconds: number; exceededAt: number | null };

export const EXCEEDED_LISTED = 50;

const ONE = "WHERE key = ?1 AND budget = ?2";

/** A row for each holder and budget, with its sum and its last announced refusal. */
export class WindowsTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  sum(window: WindowId): Sum {
    const query = `SELECT since, used FROM windows ${ONE}`;
    const { since, used } = this.#sql.exec<{ since: number; used: string }>(query, ...window).one();
    return { since, used: BigInt(used) };
  }

  /** `sweepAt` counts only for a new row: it is indexed, so moving it would cost every spend a write. */
  put(window: WindowId, seconds: number, { since, used }: Sum, sweepAt: number): void {
    this.#sql.exec(
      `INSERT INTO windows (key, budget, seconds, since, used, sweep_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
       ON CONFLICT DO UPDATE SET seconds = ?3, since = ?4, used = ?5`,
      ...[...window, seconds, since, String(used), sweepAt],
    );
  }

  exceededAfter(window: WindowId, time: number): boolean {
    return (
      this.#sql.exec(`SELECT 1 FROM windows ${ONE} AND exceeded_at > ?3`, ...window, time).toArray().length >
      0
    );
  }

  setExceeded(window: WindowId, exceeded: Exceeded): void {
    const update = `UPDATE windows SET exceeded_at = ?3, exceeded = ?4 ${ONE}`;
    this.#sql.exec(update, ...window, exceeded.exceededAt, JSON.stringify(exceeded));
  }

  lastExceeded(): Exceeded[] {
    const query =
      "SELECT exceeded FROM windows WHERE exceeded_at IS NOT NULL ORDER BY exceeded_at DESC LIMIT ?";
    return Array.from(this.#sql.exec<{ exceeded: string }>(query, EXCEEDED_LISTED), (row) =>
      JSON.parse(row.exceeded),
    );
  }

  nextSweep(): number | undefined {
    return (
      this.#sql.exec<{ at: number | null }>("SELECT min(sweep_at) AS at FROM windows").one().at ?? undefined
    );
  }

  dueForSweep(now: number, limit: number): Due[] {
    const query =
      "SELECT key, budget, seconds, exceeded_at AS exceededAt FROM windows WHERE sweep_at <= ? LIMIT ?";
    return this.#sql.exec<Due>(query, now, limit).toArray();
  }

  setSwept(window: WindowId, { since, used }: Sum, sweepAt: number): void {
    const update = `UPDATE windows SET since = ?3, used = ?4, sweep_at = ?5 ${ONE}`;
    this.#sql.exec(update, ...window, since, String(used), sweepAt);
  }

  delete(window: WindowId): void {
    this.#sql.exec(`DELETE FROM windows ${ONE}`, ...window);
  }
}
