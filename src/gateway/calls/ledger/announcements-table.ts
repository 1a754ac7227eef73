type Announcement = { readonly id: string; readonly account: string; readonly data: string };

/** The outbox of `gateway.outcome_unknown` events. A row is written with the state that it announces. */
export class AnnouncementsTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  add({ id, account, data }: Announcement): void {
    this.#sql.exec("INSERT OR IGNORE INTO announcements VALUES (?, ?, ?)", id, account, data);
  }

  oldest(limit: number): Announcement[] {
    return this.#sql
      .exec<Announcement>("SELECT id, account, data FROM announcements ORDER BY id LIMIT ?", limit)
      .toArray();
  }

  remove(id: string): void {
    this.#sql.exec("DELETE FROM announcements WHERE id = ?", id);
  }
}
