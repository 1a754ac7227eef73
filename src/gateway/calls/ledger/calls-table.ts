import { type Attempt, WITH_ATTEMPT } from "../../store/attempts.ts";
import { Expiry, RETENTION_MS } from "../../store/expiry.ts";
import { newId, nextSerial, type Page, serialOf } from "../../store/serial.ts";
import type { Reply } from "../../upstream/reply.ts";
import type { CallRecord, CallState } from "../transitions.ts";

/** What a person needs to find a call at the provider. */
export interface CallFacts {
  readonly caller: string;
  readonly subject: string | null;
  readonly idempotencyKey: string;
  readonly method: string;
  readonly path: string;
  readonly reference: string | null;
}

export interface Claim {
  readonly account: string;
  readonly shard: number;
  readonly key: string;
  readonly fingerprint: string;
  readonly windowMs: number;
  readonly facts: CallFacts;
}

export interface Resolution {
  readonly outcome: "executed" | "not_executed";
  readonly caller: string;
  readonly subject: string | null;
  readonly at: string;
}

/** A call as the admin API shows it. */
export interface CallView extends CallFacts {
  readonly id: string;
  readonly state: CallState;
  readonly createdAt: string;
  readonly attempts: Attempt[];
  readonly resolution: Resolution | null;
}

type ViewRow = {
  id: string;
  state: CallState;
  created_at: number;
  facts: string;
  attempts: string;
  resolution: string | null;
};
type RecordRow = Pick<ViewRow, "id" | "state" | "created_at"> & {
  fingerprint: string;
  window_ms: number;
  expires_at: number | null;
  reply_head: string | null;
  reply_body: ArrayBuffer | null;
};

const VIEW = "SELECT id, state, created_at, facts, attempts, resolution FROM calls";
const FINISH = `UPDATE calls SET state = ?, attempts = ${WITH_ATTEMPT}, expires_at = ?, reply_head = ?, reply_body = ?
  WHERE serial = ?`;

function toView({ id, state, created_at, facts, attempts, resolution }: ViewRow): CallView {
  const createdAt = new Date(created_at).toISOString();
  return {
    id,
    state,
    ...JSON.parse(facts),
    createdAt,
    attempts: JSON.parse(attempts),
    resolution: JSON.parse(resolution ?? "null"),
  };
}

/** The keyed calls of one shard. Every query goes by an index and is bounded. */
export class CallsTable {
  readonly expiry: Expiry;
  readonly #sql: SqlStorage;
  #serial: number;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    this.expiry = new Expiry(sql, "calls", "serial");
    this.#serial = sql.exec<{ last: number | null }>("SELECT max(serial) AS last FROM calls").one().last ?? 0;
  }

  find(key: string): CallRecord | undefined {
    const query =
      "SELECT id, state, created_at, fingerprint, window_ms, expires_at, reply_head, reply_body FROM calls WHERE key = ?";
    const row = this.#sql.exec<RecordRow>(query, key).toArray()[0];
    if (!row) return undefined;
    const { id, state, fingerprint, reply_head: head } = row;
    const reply = head
      ? { ...JSON.parse(head), body: new Uint8Array(row.reply_body ?? new ArrayBuffer(0)) }
      : undefined;
    return {
      id,
      state,
      fingerprint,
      reply,
      createdAt: row.created_at,
      windowMs: row.window_ms,
      expiresAt: row.expires_at ?? undefined,
    };
  }

  claim({ account, shard, key, fingerprint, windowMs, facts }: Claim, now: number): string {
    this.#serial = nextSerial(this.#serial, shard, now);
    const id = newId("call", this.#serial);
    this.#sql.exec(
      `INSERT INTO calls (serial, id, account, key, fingerprint, state, created_at, window_ms, facts)
         VALUES (?, ?, ?, ?, ?, 'running', ?, ?, ?)`,
      ...[this.#serial, id, account, key, fingerprint, now, windowMs, JSON.stringify(facts)],
    );
    return id;
  }

  claimAgain(id: string): void {
    this.#sql.exec("UPDATE calls SET state = 'running' WHERE serial = ?", serialOf(id));
  }

  /** Records an attempt's end, and says when the record expires. An `unknown` one never does. */
  finish(id: string, state: "done" | "unknown", attempt: Attempt, reply?: Reply): number | undefined {
    const expiresAt = state === "done" ? Date.now() + RETENTION_MS : undefined;
    const head = reply && JSON.stringify({ status: reply.status, headers: reply.headers });
    const values = [state, JSON.stringify(attempt), expiresAt ?? null, head ?? null, reply?.body ?? null];
    this.#sql.exec(FINISH, ...values, serialOf(id));
    return expiresAt;
  }

  free(id: string): void {
    this.#sql.exec("DELETE FROM calls WHERE serial = ?", serialOf(id));
  }

  /** `not_executed` frees the key, and the row stays as the record of who said so. */
  resolve(id: string, resolution: Resolution): void {
    this.#sql.exec(
      `UPDATE calls SET state = 'done', resolution = ?, expires_at = ?, reply_head = NULL, reply_body = NULL,
         key = iif(? = 'executed', key, NULL) WHERE serial = ?`,
      ...[JSON.stringify(resolution), Date.now() + RETENTION_MS, resolution.outcome, serialOf(id)],
    );
  }

  /** Bounded by how many calls were in flight at once. */
  running(): { id: string; account: string; key: string }[] {
    return this.#sql
      .exec<{ id: string; account: string; key: string }>(
        "SELECT id, account, key FROM calls WHERE state = 'running'",
      )
      .toArray();
  }

  get(id: string): CallView | undefined {
    return this.#sql
      .exec<ViewRow>(`${VIEW} WHERE serial = ? AND id = ?`, serialOf(id), id)
      .toArray()
      .map(toView)[0];
  }

  list({ states, before, limit }: Page<CallState>): CallView[] {
    const query = `${VIEW} WHERE state = ? AND serial < ? ORDER BY serial DESC LIMIT ?`;
    return states.flatMap((state) =>
      this.#sql.exec<ViewRow>(query, state, before, limit).toArray().map(toView),
    );
  }
}
