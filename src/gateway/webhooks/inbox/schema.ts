/** Append only: see `migrate`. A table's large column comes last, so that reading the others stays cheap. */
export const INBOX_MIGRATIONS = [
  `CREATE TABLE events (
     serial INTEGER PRIMARY KEY,
     id TEXT NOT NULL,
     account TEXT NOT NULL,
     type TEXT NOT NULL,
     verified_by TEXT NOT NULL,
     state TEXT NOT NULL,
     created_at INTEGER NOT NULL,
     due_at INTEGER,                       -- the next attempt, if there is to be one
     expires_at INTEGER,                   -- only when delivered
     failures INTEGER NOT NULL DEFAULT 0,  -- in this round
     checks INTEGER NOT NULL DEFAULT 0,    -- answered look-ups in this round
     round INTEGER NOT NULL DEFAULT 0,     -- goes up with each redelivery or further hint
     attempts TEXT NOT NULL DEFAULT '[]',
     subject TEXT,                         -- only for a look-up: the object's digest
     body TEXT NOT NULL                    -- the delivery's body, or for a look-up its request as JSON
   );
   CREATE INDEX events_by_state ON events (state, serial);
   CREATE INDEX events_by_due ON events (subject IS NOT NULL, due_at) WHERE due_at IS NOT NULL;
   CREATE INDEX events_by_expiry ON events (expires_at) WHERE expires_at IS NOT NULL;
   CREATE UNIQUE INDEX events_by_subject ON events (subject) WHERE subject IS NOT NULL;
   CREATE TABLE seen (digest TEXT PRIMARY KEY) WITHOUT ROWID;
   CREATE TABLE latest (subject TEXT PRIMARY KEY, version TEXT NOT NULL) WITHOUT ROWID;`,
];
