import { DurableObject } from "cloudflare:workers";
import type { Env } from "../../config/secrets.ts";
import { Alarm } from "../alarm.ts";
import { migrate } from "../migrations.ts";
import { ClocksTable } from "./clocks-table.ts";
import { type Spending, TokensTable } from "./tokens-table.ts";

const MIGRATIONS = [
  `CREATE TABLE clocks (credential TEXT PRIMARY KEY, reserved INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE tokens (
     token TEXT PRIMARY KEY, use TEXT NOT NULL, spent_at INTEGER NOT NULL, expires_at INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX tokens_by_expiry ON tokens (expires_at);`,
];

/** One shard of the values that may be used once: outbound millisecond nonces, and callers' single-use tokens. */
export class Nonces extends DurableObject<Env> {
  readonly #clocks: ClocksTable;
  readonly #tokens: TokensTable;
  readonly #alarm: Alarm;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrate(ctx.storage, MIGRATIONS);
    this.#clocks = new ClocksTable(ctx.storage.sql);
    this.#tokens = new TokensTable(ctx.storage.sql);
    this.#alarm = new Alarm(ctx.storage);
    this.#alarm.setBy(this.#tokens.expiry.nextSweep());
  }

  nextMillisecond(credential: string): number | undefined {
    return this.#clocks.next(credential, Date.now());
  }

  spending(token: string): Spending | undefined {
    return this.#tokens.find(token);
  }

  /** Spends a token unless it is spent already, and says what it was spent on. */
  spend(token: string, use: string, expiresAt: number): Spending {
    const earlier = this.#tokens.find(token);
    if (earlier) return earlier;
    const spending = { use, spentAt: Date.now() };
    this.#tokens.insert(token, spending, expiresAt);
    this.#alarm.setBy(this.#tokens.expiry.nextSweep());
    return spending;
  }

  override alarm(): void {
    this.#alarm.fired();
    this.#tokens.expiry.sweep();
    this.#alarm.setBy(this.#tokens.expiry.nextSweep());
  }
}
