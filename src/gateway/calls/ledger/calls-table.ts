import type { Owned } from "../../access/ownership/ids.ts";
import type { Config } from "../../config/load.ts";
import { type Attempt, WITH_ATTEMPT } from "../../store/attempts.ts";
import { newId, nextSerial, serialOf } from "../../store/serial.ts";
import { shardOf } from "../../store/shards.ts";
import type { StoredReply } from "../stored-bodies.ts";
import type { CallRecord } from "../transitions.ts";
import type { CallState, Check, Claim, Resolution } from "./messages.ts";

const DAY_MS = 24 * 60 * 60_000;

/** The first release stored when a record expires, which was 30 days on. */
export const FINISHED_AT = `coalesce(finished_at, expires_at - ${30 * DAY_MS})`;

const KEPT_CHECKS = 50;

type Row = {
  serial: number;
  id: string;
  account: string;
  key: string | null;
  state: CallState;
  fingerprint: string;
  facts: string;
  created_at: number;
  window_ms: number;
  finished: number | null;
  resolution: string | null;
  provider_id: string | null;
  owned: string | null;
  reply_head: string | null;
  reply_body: ArrayBuffer | null;
};

const RECORD = `SELECT serial, id, account, key, state, fingerprint, facts, created_at, window_ms,
  ${FINISHED_AT} AS finished, resolution, provider_id, owned, reply_head, reply_body FROM calls WHERE serial = ?`;

/** What repeats are answered from. */
export interface Result {
  readonly reply?: StoredReply | undefined;
  readonly providerId?: string | undefined;
  readonly owned?: readonly Owned[] | undefined;
}

const SET_RESULT = `UPDATE calls SET state = ?2, finished_at = ?3, provider_id = ?4, owned = ?5, reply_head = ?6, reply_body = ?7`;
const STORE = `${SET_RESULT} WHERE serial = ?1`;
const STORE_WITH_ATTEMPT = `${SET_RESULT}, attempts = ${WITH_ATTEMPT} WHERE serial = ?1`;

/** The keyed calls of one shard. */
export class CallsTable {
  readonly #sql: SqlStorage;
  readonly #config: Config;
  #serial: number;

  constructor(sql: SqlStorage, config: Config) {
    this.#sql = sql;
    this.#config = config;
    this.#serial = sql.exec<{ last: number | null }>("SELECT max(serial) AS last FROM calls").one().last ?? 0;
  }

  /** Most keys are new, and a query costs by its columns even when it finds no row. */
  find(key: string): CallRecord | undefined {
    const [row] = this.#sql.exec<{ serial: number }>("SELECT serial FROM calls WHERE key = ?", key).toArray();
    return row && this.at(row.serial);
  }

  byId(id: string): CallRecord | undefined {
    const call = this.at(serialOf(id) ?? 0);
    return call?.id === id ? call : undefined;
  }

  /** The soonest that a record which finished then can be deleted. */
  expiry(account: string, finishedAt: number): number {
    return finishedAt + (this.#config.accounts.get(account)?.retentionDays ?? 1) * DAY_MS;
  }

  at(serial: number): CallRecord | undefined {
    const [row] = this.#sql.exec<Row>(RECORD, serial).toArray();
    if (!row) return undefined;
    const { id, account, key, state, fingerprint, finished, reply_head: head } = row;
    return {
      ...{ serial, id, account, key, state, fingerprint },
      facts: JSON.parse(row.facts),
      createdAt: row.created_at,
      windowMs: row.window_ms,
      reply: head
        ? { ...JSON.parse(head), body: new Uint8Array(row.reply_body ?? new ArrayBuffer(0)) }
        : undefined,
      expiresAt: finished === null ? undefined : this.expiry(account, finished),
      outcome: row.resolution ? JSON.parse(row.resolution).outcome : undefined,
      providerId: row.provider_id ?? undefined,
      owned: row.owned ? JSON.parse(row.owned) : [],
    };
  }

  insert(
    { account, key, fingerprints, windowMs, facts }: Claim,
    now: number,
  ): { serial: number; id: string } {
    const serial = nextSerial(this.#serial, shardOf("LEDGER", key), now);
    const id = newId("call", serial);
    this.#sql.exec(
      `INSERT INTO calls (serial, id, account, key, fingerprint, state, created_at, window_ms, facts)
         VALUES (?, ?, ?, ?, ?, 'running', ?, ?, ?)`,
      ...[serial, id, account, key, fingerprints[0], now, windowMs, JSON.stringify(facts)],
    );
    this.#serial = serial;
    return { serial, id };
  }

  /** Leaves what is stored for repeats as it is. */
  setState(serial: number, state: CallState, attempt?: Attempt): void {
    if (!attempt) this.#sql.exec("UPDATE calls SET state = ? WHERE serial = ?", state, serial);
    else {
      const query = `UPDATE calls SET state = ?, attempts = ${WITH_ATTEMPT} WHERE serial = ?`;
      this.#sql.exec(query, state, JSON.stringify(attempt), serial);
    }
  }

  store(serial: number, state: CallState, { reply, providerId, owned }: Result, attempt?: Attempt): void {
    const head =
      reply && JSON.stringify({ status: reply.status, headers: reply.headers, sealed: reply.sealed });
    const values = [
      ...[serial, state, state === "done" ? Date.now() : null, providerId ?? null],
      ...[owned?.length ? JSON.stringify(owned) : null, head ?? null, reply?.body ?? null],
    ];
    if (attempt) this.#sql.exec(STORE_WITH_ATTEMPT, ...values, JSON.stringify(attempt));
    else this.#sql.exec(STORE, ...values);
  }

  /** `not_executed` frees the key, and the row stays as the record of who said so. */
  setResolution(serial: number, resolution: Resolution): void {
    this.#sql.exec(
      "UPDATE calls SET resolution = ?, key = iif(? = 'not_executed', NULL, key) WHERE serial = ?",
      ...[JSON.stringify(resolution), resolution.outcome, serial],
    );
  }

  /** Gives a freed key back to its call, unless another has taken it. */
  takeKeyBack(serial: number, key: string): void {
    this.#sql.exec("UPDATE OR IGNORE calls SET key = ? WHERE serial = ?", key, serial);
  }

  addCheck(serial: number, check: Check): void {
    const earlier = `iif(json_array_length(checks) >= ${KEPT_CHECKS}, json_remove(checks, '$[0]'), coalesce(checks, '[]'))`;
    const query = `UPDATE calls SET checks = json_insert(${earlier}, '$[#]', json(?)) WHERE serial = ?`;
    this.#sql.exec(query, JSON.stringify(check), serial);
  }

  remove(serial: number): void {
    this.#sql.exec("DELETE FROM calls WHERE serial = ?", serial);
  }

  /** All of a shard's calls are one account's. */
  account(): string | undefined {
    return this.#sql.exec<{ account: string }>("SELECT account FROM calls LIMIT 1").toArray()[0]?.account;
  }
}
