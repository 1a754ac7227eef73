/** What a change of state owes to other objects. It is stored with that change, and tried until it is done. */
import { giveBack } from "../../access/budgets.ts";
import type { Owned } from "../../access/ownership/ids.ts";
import { storeOwners } from "../../access/ownership/owners.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { logError } from "../../http/problem.ts";
import type { Queue } from "../../store/jobs.ts";
import { raiseAlert } from "../../webhooks/alerts/raise.ts";
import { announce } from "../../webhooks/store.ts";
import type { Spent } from "./messages.ts";

/** A stored format. Every part can be repeated, and they are done in this order. */
export interface Task {
  readonly account: string;
  readonly id?: string;
  readonly owned?: readonly Owned[] | undefined;
  readonly giveBack?: Spent | undefined;
  readonly event?: { readonly name: keyof typeof IDENTITIES; readonly data: string } | undefined;
  readonly needsPerson?: boolean;
}

/** The inbox knows an event by this and the call's id, so it stores each once. */
const IDENTITIES = { outcome_unknown: "call", outcome_settled: "settled" } as const;

const RETRY_MS = 5000;

export class Outbox implements Queue {
  readonly slots = 4;
  readonly #sql: SqlStorage;
  readonly #env: Env;
  readonly #config: Config;

  constructor(sql: SqlStorage, env: Env, config: Config) {
    this.#sql = sql;
    this.#env = env;
    this.#config = config;
  }

  add(task: Task): void {
    this.#sql.exec("INSERT INTO outbox (due_at, task) VALUES (?, ?)", Date.now(), JSON.stringify(task));
  }

  next(limit: number): { key: number; dueAt: number }[] {
    const query = "SELECT serial AS key, due_at AS dueAt FROM outbox ORDER BY due_at LIMIT ?";
    return this.#sql.exec<{ key: number; dueAt: number }>(query, limit).toArray();
  }

  async attempt(serial: number): Promise<() => void> {
    const row = this.#sql.exec<{ task: string }>("SELECT task FROM outbox WHERE serial = ?", serial).one();
    const task: Task = JSON.parse(row.task);
    try {
      await this.#perform(task);
      return () => this.#sql.exec("DELETE FROM outbox WHERE serial = ?", serial);
    } catch (error) {
      logError(error, { account: task.account, id: task.id });
      // It goes to the back, so that one object that is down does not hold up what is owed to the others.
      return () =>
        this.#sql.exec("UPDATE outbox SET due_at = ? WHERE serial = ?", Date.now() + RETRY_MS, serial);
    }
  }

  async #perform({ account, id, owned = [], giveBack: spent, event, needsPerson }: Task): Promise<void> {
    await storeOwners(this.#env, owned);
    if (spent) await giveBack(this.#env, spent.id, spent.spends);
    if (event) {
      const once = [IDENTITIES[event.name], id];
      await announce(this.#env, this.#config.accounts.get(account), { ...event, once, id });
    }
    if (needsPerson) await raiseAlert(this.#env, this.#config, account, "needs_person");
  }
}
