import { Expiry } from "../expiry.ts";

/** What a single-use token was spent on, and when. */
export type Spending = { readonly use: string; readonly spentAt: number };

/** Spent single-use tokens. Each is kept until it would no longer verify. */
export class TokensTable {
  readonly expiry: Expiry;
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    this.expiry = new Expiry(sql, "tokens", "token");
  }

  find(token: string): Spending | undefined {
    return this.#sql
      .exec<Spending>("SELECT use, spent_at AS spentAt FROM tokens WHERE token = ?", token)
      .toArray()[0];
  }

  insert(token: string, { use, spentAt }: Spending, expiresAt: number): void {
    this.#sql.exec("INSERT INTO tokens VALUES (?, ?, ?, ?)", token, use, spentAt, expiresAt);
  }
}
