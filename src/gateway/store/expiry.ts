/** Rows deleted in one run of an alarm. More are left to the next run, which starts at once. */
const BATCH = 500;

/** Lets expired rows gather, so that a steady stream of them does not cost an alarm each. */
const PAUSE_MS = 60 * 60_000;

/** Deletes a table's rows once their time has come. The table has an index on `expires_at`. */
export class Expiry {
  readonly #sql: SqlStorage;
  readonly #sweep: string;
  readonly #earliest: string;

  constructor(sql: SqlStorage, table: string, primaryKey: string) {
    const expired = `SELECT ${primaryKey} FROM ${table} WHERE expires_at <= ? ORDER BY expires_at LIMIT ${BATCH}`;
    this.#sql = sql;
    this.#sweep = `DELETE FROM ${table} WHERE ${primaryKey} IN (${expired})`;
    this.#earliest = `SELECT min(expires_at) AS at FROM ${table} WHERE expires_at IS NOT NULL`;
  }

  sweep(): void {
    this.#sql.exec(this.#sweep, Date.now());
  }

  /** When the next sweep is due, if any row is to expire. */
  nextSweep(): number | undefined {
    const { at } = this.#sql.exec<{ at: number | null }>(this.#earliest).one();
    if (at === null) return undefined;
    return at <= Date.now() ? at : Math.max(at, Date.now() + PAUSE_MS);
  }
}
