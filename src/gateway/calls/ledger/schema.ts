/** Append only: see `migrate`. A table's large column comes last, so that reading the others stays cheap. */
export const LEDGER_MIGRATIONS = [
  `CREATE TABLE calls (
     serial INTEGER PRIMARY KEY,
     id TEXT NOT NULL,
     account TEXT NOT NULL,
     key TEXT UNIQUE,               -- the scoped key's digest; NULL once an operator has freed it
     fingerprint TEXT NOT NULL,
     state TEXT NOT NULL,
     created_at INTEGER NOT NULL,
     window_ms INTEGER NOT NULL DEFAULT 0, -- how long the provider de-duplicates the first attempt
     expires_at INTEGER,            -- only when done
     facts TEXT NOT NULL,           -- JSON: CallFacts
     attempts TEXT NOT NULL DEFAULT '[]',
     resolution TEXT,               -- JSON: Resolution
     reply_head TEXT,               -- JSON: status and headers
     reply_body BLOB
   );
   CREATE INDEX calls_by_state ON calls (state, serial);
   CREATE INDEX calls_by_expiry ON calls (expires_at) WHERE expires_at IS NOT NULL;
   CREATE TABLE announcements (id TEXT PRIMARY KEY, account TEXT NOT NULL, data TEXT NOT NULL) WITHOUT ROWID;`,
];
