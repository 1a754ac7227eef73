import { COUNTS_SCHEMA } from "../../store/counts.ts";
import { RETENTION_SCHEMA } from "../../store/retention.ts";
import { SEARCH_SCHEMA } from "../../store/search.ts";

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

  // It reads only the calls that are not done, so its time does not grow with what is stored.
  `ALTER TABLE calls ADD COLUMN finished_at INTEGER; -- only when done; it takes the place of expires_at
   ALTER TABLE calls ADD COLUMN provider_id TEXT;
   ALTER TABLE calls ADD COLUMN owned TEXT;          -- JSON: Owned[]
   ALTER TABLE calls ADD COLUMN checks TEXT;         -- JSON: Check[]
   CREATE TABLE leases (
     serial INTEGER PRIMARY KEY,
     attempt_id TEXT NOT NULL,      -- empty for a call that was running before there were leases
     ends_at INTEGER NOT NULL,
     terms TEXT,                    -- JSON: Terms. A resend has none of its own
     kept BLOB
   );
   CREATE TABLE doubts (
     serial INTEGER PRIMARY KEY,
     due_at INTEGER,                -- NULL once only a person can help
     progress TEXT,                 -- JSON: the rest of Doubt
     terms TEXT,
     kept BLOB
   );
   CREATE INDEX doubts_by_due ON doubts (due_at);
   CREATE TABLE outbox (serial INTEGER PRIMARY KEY, due_at INTEGER NOT NULL, task TEXT NOT NULL);
   CREATE INDEX outbox_by_due ON outbox (due_at);
   INSERT INTO leases (serial, attempt_id, ends_at) SELECT serial, '', 0 FROM calls WHERE state = 'running';
   INSERT INTO doubts (serial) SELECT serial FROM calls WHERE state = 'unknown';
   INSERT INTO outbox (due_at, task) SELECT 0, json_object(
     'account', account, 'id', id, 'event', json_object('name', 'outcome_unknown', 'data', data)) FROM announcements;
   DROP TABLE announcements;
   DROP INDEX calls_by_state;
   DROP INDEX calls_by_expiry;
   ${SEARCH_SCHEMA}${RETENTION_SCHEMA}${COUNTS_SCHEMA}`,
];
