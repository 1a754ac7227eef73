/** How duplicates are known: the `seen` and `latest` digests. Both are kept for good. */
export class IdentitiesTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  /** Notes an event id or nonce, and says whether it is new. */
  see(digest: string): boolean {
    return this.#sql.exec("INSERT OR IGNORE INTO seen VALUES (?)", digest).rowsWritten > 0;
  }

  /** Notes the latest that is known of an object, and says whether that is a change. */
  advance(subject: string, version: string): boolean {
    const query =
      "INSERT INTO latest VALUES (?1, ?2) ON CONFLICT DO UPDATE SET version = ?2 WHERE version != ?2";
    return this.#sql.exec(query, subject, version).rowsWritten > 0;
  }
}
