import { EXPIRY_BATCH } from "./alarm.ts";

/** What a single-use token was spent on, and when. */
export type Spending = { readonly use: string; readonly spentAt: number };

/** Spent single-use tokens. Each is kept until it would no longer verify. */
export class TokensTable {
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

  expire(now: number): void {
    this.#sql.exec(
      "DELETE FROM tokens WHERE token IN (SELECT token FROM tokens WHERE expires_at <= ? ORDER BY expires_at LIMIT ?)",
      now,
      EXPIRY_BATCH,
    );
  }

  nextExpiry(): number | undefined {
    return (
      this.#sql.exec<{ at: number | null }>("SELECT min(expires_at) AS at FROM tokens").one().at ?? undefined
    );
  }
}
