import type { Exceeded, Part } from "./spend.ts";

/** Undo a spend that was left incomplete, or announce a first refusal. */
export type BudgetJob =
  | { readonly id: string; readonly part: Part; readonly others: readonly Part[] }
  | { readonly exceeded: Exceeded };

/** It holds only what is under way, so it has no index to pay for. */
export class BudgetJobsTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  add(job: BudgetJob, dueAt: number): void {
    const id = "id" in job ? job.id + job.part.key : null;
    this.#sql.exec("INSERT INTO budget_jobs VALUES (NULL, ?, ?, ?)", id, dueAt, JSON.stringify(job));
  }

  /** The job that would undo a spend, while that spend is incomplete. */
  undoing(id: string, part: Part): number | undefined {
    return this.#sql
      .exec<{ key: number }>("SELECT key FROM budget_jobs WHERE id = ?", id + part.key)
      .toArray()[0]?.key;
  }

  next(limit: number): { key: number; dueAt: number }[] {
    const next = "SELECT key, due_at AS dueAt FROM budget_jobs ORDER BY due_at LIMIT ?";
    return this.#sql.exec<{ key: number; dueAt: number }>(next, limit).toArray();
  }

  get(key: number): BudgetJob {
    return JSON.parse(
      this.#sql.exec<{ job: string }>("SELECT job FROM budget_jobs WHERE key = ?", key).one().job,
    );
  }

  remove(key: number): void {
    this.#sql.exec("DELETE FROM budget_jobs WHERE key = ?", key);
  }
}
