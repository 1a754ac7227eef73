/** Names one holder's count of one budget. */
export type WindowId = readonly [key: string, budget: string];

/** `units` is "0" once it has been given back. */
type Row = { readonly at: number; readonly units: string };

const OF_WINDOW = "FROM spends WHERE key = ?1 AND budget = ?2";

/** A row for each spend, in order of time within its window. */
export class SpendsTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  find(window: WindowId, id: string): Row | undefined {
    const find =
      "SELECT at, units FROM spends INDEXED BY spends_by_id WHERE key = ? AND budget = ? AND id = ?";
    return this.#sql.exec<Row>(find, ...window, id).toArray()[0];
  }

  put(window: WindowId, id: string, at: number, units: bigint): void {
    const put = "INSERT INTO spends VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET units = ?5";
    this.#sql.exec(put, ...window, at, id, String(units));
  }

  /** The time of the first spend, or of the last. */
  time(which: "min" | "max", window: WindowId): number | undefined {
    const query = `SELECT ${which}(at) AS at ${OF_WINDOW}`;
    return this.#sql.exec<{ at: number | null }>(query, ...window).one().at ?? undefined;
  }

  firstAfter(window: WindowId, after: number, limit: number): Row[] {
    const query = `SELECT at, units ${OF_WINDOW} AND at > ?3 ORDER BY at LIMIT ?4`;
    return this.#sql.exec<Row>(query, ...window, after, limit).toArray();
  }

  sum(window: WindowId, after: number, upTo: number): bigint {
    const query = `SELECT units ${OF_WINDOW} AND at > ?3 AND at <= ?4`;
    let sum = 0n;
    for (const { units } of this.#sql.exec<Row>(query, ...window, after, upTo)) sum += BigInt(units);
    return sum;
  }

  /** Gives how many it deleted. */
  delete(window: WindowId, upTo: number, limit: number): number {
    const old = `SELECT at, id ${OF_WINDOW} AND at <= ?3 LIMIT ?4`;
    const query = `DELETE ${OF_WINDOW} AND (at, id) IN (${old}) RETURNING at`;
    return this.#sql.exec(query, ...window, upTo, limit).toArray().length;
  }
}
