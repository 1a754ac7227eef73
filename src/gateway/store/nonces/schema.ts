export const MIGRATIONS = [
  `CREATE TABLE clocks (credential TEXT PRIMARY KEY, reserved INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE tokens (
     token TEXT PRIMARY KEY, use TEXT NOT NULL, spent_at INTEGER NOT NULL, expires_at INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX tokens_by_expiry ON tokens (expires_at);`,
  // Amounts are text, because they can pass 64 bits.
  `CREATE TABLE owners (object TEXT PRIMARY KEY, owner TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE spends (
     key TEXT, budget TEXT, at INTEGER, id TEXT, units TEXT NOT NULL, PRIMARY KEY (key, budget, at, id)
   ) WITHOUT ROWID;
   CREATE INDEX spends_by_id ON spends (id);
   CREATE TABLE windows (
     key TEXT, budget TEXT, seconds REAL NOT NULL, since REAL NOT NULL, used TEXT NOT NULL,
     sweep_at INTEGER NOT NULL, exceeded_at INTEGER, exceeded TEXT, PRIMARY KEY (key, budget)
   ) WITHOUT ROWID;
   CREATE INDEX windows_by_sweep ON windows (sweep_at);
   CREATE INDEX windows_exceeded ON windows (exceeded_at) WHERE exceeded_at IS NOT NULL;
   CREATE TABLE budget_jobs (key INTEGER PRIMARY KEY, id TEXT, due_at INTEGER NOT NULL, job TEXT NOT NULL);`,
];
