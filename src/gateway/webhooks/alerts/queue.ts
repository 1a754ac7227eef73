import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { problemOf } from "../../http/problem.ts";
import { log } from "../../log.ts";
import type { Chore, Queue } from "../../store/jobs.ts";
import type { Outcome } from "../inbox/deliver.ts";
import { ALERT_PAUSE_MS, type Alert, type AlertKind } from "./alert.ts";
import { raiseAlert } from "./raise.ts";
import { sendAlert } from "./send.ts";

const FIRST_RETRY_MS = 1000;

type Row = Alert & { isRelayed: number; failures: number };

/**
 * The alerts that an object has to pass on, one row for each kind. A shard relays its own to the account's alerts
 * object, which posts them. Those raised in the meantime add up.
 */
export class AlertQueue implements Queue {
  /** Relaying takes no connection, so it waits for none. The alerts object has nothing else to connect to. */
  readonly slots = 0;
  readonly remoteSlots = 1;
  readonly #sql: SqlStorage;
  readonly #config: Config;
  readonly #env: Env;

  constructor(sql: SqlStorage, config: Config, env: Env) {
    this.#sql = sql;
    this.#config = config;
    this.#env = env;
  }

  /** In the alerts object. */
  add(alert: Alert): void {
    this.#add(alert, false);
  }

  /** In a shard. */
  relay(account: string, kind: AlertKind): void {
    if (this.#config.alertUrl) this.#add({ account, kind, count: 1, name: null }, true);
  }

  /** Relays an alert from the time that `since` gives, and again at each pause for as long as it gives one. */
  watch(kind: AlertKind, since: () => number | undefined): Chore {
    return {
      dueAt: () => {
        const from = this.#config.alertUrl && since();
        if (from === undefined) return undefined;
        const query = "SELECT count, sent_at AS sentAt FROM alerts WHERE kind = ?";
        const [last] = this.#sql.exec<{ count: number; sentAt: number }>(query, kind);
        return last?.count ? undefined : Math.max(from, (last?.sentAt ?? 0) + ALERT_PAUSE_MS);
      },
      run: () =>
        this.relay(
          this.#sql.exec<{ account: string }>("SELECT account FROM events LIMIT 1").one().account,
          kind,
        ),
    };
  }

  next(limit: number): { key: number; dueAt: number }[] {
    if (!this.#config.alertUrl) return [];
    const query = "SELECT rowid AS key, due_at AS dueAt FROM alerts WHERE count > 0 ORDER BY due_at LIMIT ?";
    return this.#sql.exec<{ key: number; dueAt: number }>(query, limit).toArray();
  }

  async attempt(key: number): Promise<() => void> {
    const query =
      "SELECT account, kind, count, name, is_relayed AS isRelayed, failures FROM alerts WHERE rowid = ?";
    const row = this.#sql.exec<Row>(query, key).one();
    const outcome = await this.#pass(row).catch((error: unknown): Outcome => {
      const { reason, detail } = problemOf(error);
      return { error: reason ?? detail };
    });
    return () => this.#record(key, row, outcome);
  }

  #add({ account, kind, count, name }: Alert, isRelayed: boolean): void {
    this.#sql.exec(
      `INSERT INTO alerts (kind, account, is_relayed, count, name, due_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
         ON CONFLICT DO UPDATE SET count = count + ?4, name = ?5`,
      ...[kind, account, Number(isRelayed), count, name, Date.now()],
    );
  }

  async #pass(row: Row): Promise<Outcome | undefined> {
    if (!row.isRelayed) return sendAlert(this.#config, this.#env, row);
    await raiseAlert(this.#env, this.#config, row.account, row.kind, row);
    return {};
  }

  #record(
    key: number,
    { account, kind, count, isRelayed, failures }: Row,
    outcome: Outcome | undefined,
  ): void {
    const now = Date.now();
    if (outcome?.error) {
      const dueAt = now + Math.min(FIRST_RETRY_MS * 2 ** failures, ALERT_PAUSE_MS);
      this.#sql.exec("UPDATE alerts SET failures = failures + 1, due_at = ? WHERE rowid = ?", dueAt, key);
      log({
        kind: "warning",
        account,
        status: outcome.status,
        outcome: "alert_failed",
        reason: outcome.error,
      });
      return;
    }
    // Only an alert that somebody has seen starts a pause.
    const isPosted = outcome !== undefined && !isRelayed;
    const query =
      "UPDATE alerts SET count = count - ?, failures = 0, sent_at = ?, due_at = ? WHERE rowid = ?";
    this.#sql.exec(query, count, now, isPosted ? now + ALERT_PAUSE_MS : now, key);
    if (isPosted)
      log({ kind: "warning", account, status: outcome.status, outcome: "alert_sent", reason: kind });
  }
}
