import type { Bytes } from "../../../encoding/bytes.ts";
import type { Doubt } from "../transitions.ts";

/** A call that has just become unknown, or one that was so before there were doubts to store. */
export const NEW_DOUBT: Doubt = {
  endedAt: 0,
  unrecorded: [],
  wasResent: false,
  reversing: false,
  checked: 0,
  dueAt: undefined,
  terms: undefined,
};

/** One row for each call that has been unknown and is not settled. */
export class DoubtsTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  get(serial: number): Doubt | undefined {
    const [row] = this.#sql.exec<{ due_at: number | null; progress: string | null; terms: string | null }>(
      "SELECT due_at, progress, terms FROM doubts WHERE serial = ?",
      serial,
    );
    if (!row) return undefined;
    const terms = row.terms ? JSON.parse(row.terms) : undefined;
    return { ...NEW_DOUBT, ...JSON.parse(row.progress ?? "{}"), dueAt: row.due_at ?? undefined, terms };
  }

  /** A new row takes over what the call's lease carries. */
  save(serial: number, { dueAt, terms: _, ...progress }: Doubt): void {
    this.#sql.exec(
      `INSERT INTO doubts
         VALUES (?1, ?2, ?3, (SELECT terms FROM leases WHERE serial = ?1), (SELECT kept FROM leases WHERE serial = ?1))
         ON CONFLICT DO UPDATE SET due_at = ?2, progress = ?3`,
      ...[serial, dueAt ?? null, JSON.stringify(progress)],
    );
  }

  kept(serial: number): Bytes | undefined {
    const [row] = this.#sql.exec<{ kept: ArrayBuffer | null }>(
      "SELECT kept FROM doubts WHERE serial = ?",
      serial,
    );
    return row?.kept ? new Uint8Array(row.kept) : undefined;
  }

  remove(serial: number): void {
    this.#sql.exec("DELETE FROM doubts WHERE serial = ?", serial);
  }

  /** Those whose checks come first. */
  due(limit: number): { key: number; dueAt: number }[] {
    const query =
      "SELECT serial AS key, due_at AS dueAt FROM doubts WHERE due_at IS NOT NULL ORDER BY due_at LIMIT ?";
    return this.#sql.exec<{ key: number; dueAt: number }>(query, limit).toArray();
  }

  oldest(): number | null {
    return this.#sql.exec<{ serial: number | null }>("SELECT min(serial) AS serial FROM doubts").one().serial;
  }
}
