import { COUNTS_SCHEMA } from "../../store/counts.ts";
import { RETENTION_SCHEMA } from "../../store/retention.ts";
import { SEARCH_SCHEMA } from "../../store/search.ts";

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

  // Nothing here reads the events themselves, so it is quick however many there are. `delayed` replaces the index
  // by state: it lists only what has outlasted a first attempt, and so costs most events no row.
  `ALTER TABLE events ADD COLUMN delivered_at INTEGER; -- in place of expires_at
   ALTER TABLE events ADD COLUMN summary TEXT;         -- JSON; like body, a BLOB once sealed
   ALTER TABLE events ADD COLUMN words TEXT;           -- NULL in a row from before this step
   CREATE TABLE delayed (state TEXT, serial INTEGER, PRIMARY KEY (state, serial)) WITHOUT ROWID;
   INSERT INTO delayed SELECT state, serial FROM events WHERE state IN ('failed', 'pending');
   DROP INDEX events_by_state;
   DROP INDEX events_by_expiry;
   CREATE TRIGGER event_added AFTER INSERT ON events WHEN new.state = 'pending' AND new.created_at < new.due_at BEGIN
     INSERT INTO delayed VALUES (new.state, new.serial);
   END;
   CREATE TRIGGER event_changed AFTER UPDATE OF state, serial ON events BEGIN
     DELETE FROM delayed WHERE state = old.state AND serial = old.serial
       AND (old.state != new.state OR old.serial != new.serial);
     INSERT INTO delayed SELECT new.state, new.serial WHERE new.state IN ('failed', 'pending')
       AND NOT EXISTS (SELECT 1 FROM delayed WHERE state = new.state AND serial = new.serial);
   END;
   CREATE TRIGGER event_deleted AFTER DELETE ON events BEGIN
     DELETE FROM delayed WHERE state = old.state AND serial = old.serial;
   END;
   CREATE TABLE alerts (
     kind TEXT NOT NULL UNIQUE,
     account TEXT NOT NULL,
     is_relayed INTEGER NOT NULL,          -- in a shard, which hands it to the account's alerts object
     count INTEGER NOT NULL,               -- raised since it was last sent
     name TEXT,
     due_at INTEGER NOT NULL,              -- the earliest that it may be sent next
     sent_at INTEGER NOT NULL DEFAULT 0,
     failures INTEGER NOT NULL DEFAULT 0
   );
   ${SEARCH_SCHEMA}${RETENTION_SCHEMA}${COUNTS_SCHEMA}`,
];

/** SQL for when an event was delivered. The first release stored the time 30 days later. */
export const DELIVERED_AT = "coalesce(delivered_at, expires_at - 2592000000)";
