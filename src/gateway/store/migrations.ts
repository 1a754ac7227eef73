/**
 * Brings an object's SQLite schema up to date. Version n is the first n steps, so a released step is never
 * edited or removed: a change is one more step. All steps run in one transaction, or none does.
 */
export function migrate(storage: DurableObjectStorage, steps: readonly string[]): void {
  const { sql } = storage;
  storage.transactionSync(() => {
    sql.exec(
      "CREATE TABLE IF NOT EXISTS schema (id INTEGER PRIMARY KEY CHECK (id = 1), version INTEGER NOT NULL)",
    );
    const version = sql.exec<{ version: number }>("SELECT version FROM schema").toArray()[0]?.version ?? 0;
    // After a rollback, old code must not guess at what newer code stored.
    if (version > steps.length) {
      throw new Error(
        `the stored schema is version ${version}, and this release knows only up to ${steps.length}`,
      );
    }
    if (version === steps.length) return;
    for (const step of steps.slice(version)) sql.exec(step);
    sql.exec("INSERT OR REPLACE INTO schema VALUES (1, ?)", steps.length);
  });
}
