/** Who owns each object that a rule's `creates` named. The first owner stays, for good. */
export class OwnersTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  find(object: string): string | undefined {
    return this.#sql.exec<{ owner: string }>("SELECT owner FROM owners WHERE object = ?", object).toArray()[0]
      ?.owner;
  }

  /** Gives the owner that stands. */
  add(object: string, owner: string): string {
    const earlier = this.find(object);
    if (earlier === undefined) this.#sql.exec("INSERT INTO owners VALUES (?, ?)", object, owner);
    return earlier ?? owner;
  }
}
