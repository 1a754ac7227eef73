import type { Claim, Terms } from "./messages.ts";

type LeaseRow = { readonly attemptId: string; readonly endsAt: number };

/** One row for each running call. It holds only the calls in flight, so it has no index to pay for. */
export class LeasesTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  get(serial: number): LeaseRow | undefined {
    const query = "SELECT attempt_id AS attemptId, ends_at AS endsAt FROM leases WHERE serial = ?";
    return this.#sql.exec<LeaseRow>(query, serial).toArray()[0];
  }

  /** A first attempt's lease carries what settling would need. Renewing it leaves that as it is. */
  set(serial: number, { attemptId, endsAt }: LeaseRow, first?: Pick<Claim, "terms" | "kept">): void {
    this.#sql.exec(
      "INSERT INTO leases VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET ends_at = excluded.ends_at",
      ...[serial, attemptId, endsAt, first ? JSON.stringify(first.terms) : null, first?.kept ?? null],
    );
  }

  terms(serial: number): Terms | undefined {
    const [row] = this.#sql.exec<{ terms: string | null }>(
      "SELECT terms FROM leases WHERE serial = ?",
      serial,
    );
    return row?.terms ? JSON.parse(row.terms) : undefined;
  }

  remove(serial: number): void {
    this.#sql.exec("DELETE FROM leases WHERE serial = ?", serial);
  }

  /** Removes the lease if this attempt holds it, and is its call's first. Says whether it did. */
  removeFirst(serial: number, attemptId: string): boolean {
    const query = "DELETE FROM leases WHERE serial = ? AND attempt_id = ? AND terms IS NOT NULL RETURNING 1";
    return this.#sql.exec(query, serial, attemptId).toArray().length > 0;
  }

  endedBy(time: number): number[] {
    const rows = this.#sql.exec<{ serial: number }>("SELECT serial FROM leases WHERE ends_at <= ?", time);
    return Array.from(rows, ({ serial }) => serial);
  }

  summary(): { count: number; firstEnd: number | null } {
    const query = "SELECT count(*) AS count, min(ends_at) AS firstEnd FROM leases";
    return this.#sql.exec<{ count: number; firstEnd: number | null }>(query).one();
  }
}
