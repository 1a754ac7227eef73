import type { Chore } from "../jobs.ts";

/** What a single-use token was spent on, and when. */
export type Spending = { readonly use: string; readonly spentAt: number };

const SWEEP_BATCH = 500;

/** Sweeps fall on the hour, so that a steady stream of expiring tokens does not cost an alarm each. */
const HOUR_MS = 60 * 60_000;

/** Spent single-use tokens. Each is kept until it would no longer verify. */
export class TokensTable implements Chore {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  find(token: string): Spending | undefined {
    return this.#sql
      .exec<Spending>("SELECT use, spent_at AS spentAt FROM tokens WHERE token = ?", token)
      .toArray()[0];
  }

  insert(token: string, { use, spentAt }: Spending, expiresAt: number): void {
    this.#sql.exec("INSERT INTO tokens VALUES (?, ?, ?, ?)", token, use, spentAt, expiresAt);
  }

  dueAt(): number | undefined {
    const { at } = this.#sql.exec<{ at: number | null }>("SELECT min(expires_at) AS at FROM tokens").one();
    if (at === null) return undefined;
    return at <= Date.now() ? at : Math.ceil(at / HOUR_MS) * HOUR_MS;
  }

  run(): void {
    const expired = "SELECT token FROM tokens WHERE expires_at <= ? LIMIT ?";
    this.#sql.exec(`DELETE FROM tokens WHERE token IN (${expired})`, Date.now(), SWEEP_BATCH);
  }
}
