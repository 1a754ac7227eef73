import { DurableObject } from "cloudflare:workers";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { JobRunner } from "../jobs.ts";
import { migrate } from "../migrations.ts";
import { type AnnounceExceeded, Budgets } from "./budgets/budgets.ts";
import type { BudgetShard, Part } from "./budgets/spend.ts";
import { ClocksTable } from "./clocks-table.ts";
import { OwnersTable } from "./owners-table.ts";
import { MIGRATIONS } from "./schema.ts";
import { type Spending, TokensTable } from "./tokens-table.ts";

/**
 * One shard of the state that all accounts share. Its group says which it holds: `clocks` for outbound
 * millisecond nonces, `tokens` for single-use tokens, `owners`, or `budgets-` and a kind of holder.
 */
export class Nonces extends DurableObject<Env> implements BudgetShard {
  readonly #clocks: ClocksTable;
  readonly #tokens: TokensTable;
  readonly #owners: OwnersTable;
  readonly #budgets: Budgets;
  readonly #jobs: JobRunner;

  constructor(ctx: DurableObjectState, env: Env, config: Config, announce: AnnounceExceeded) {
    super(ctx, env);
    const { storage } = ctx;
    migrate(storage, MIGRATIONS);
    this.#clocks = new ClocksTable(storage.sql);
    this.#tokens = new TokensTable(storage.sql);
    this.#owners = new OwnersTable(storage.sql);
    this.#budgets = new Budgets(storage, env, config, announce, (time) => this.#jobs.runBy(time));
    this.#jobs = new JobRunner(storage, {
      queues: [this.#budgets],
      chores: [this.#tokens, this.#budgets.windows],
    });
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
    this.#jobs.runBy(this.#tokens.dueAt());
    return spending;
  }

  ownerOf(object: string): string | undefined {
    return this.#owners.find(object);
  }

  addOwner(object: string, owner: string): string {
    return this.#owners.add(object, owner);
  }

  checkBudgets(id: string, part: Part) {
    return this.#budgets.check(id, part);
  }

  spendBudgets(id: string, part: Part, others: readonly Part[]) {
    return this.#budgets.spend(id, part, others);
  }

  giveBackBudgets(id: string, part: Part): void {
    this.#budgets.giveBack(id, part);
  }

  exceededBudgets() {
    return this.#budgets.windows.lastExceeded();
  }

  override alarm(): Promise<void> {
    return this.#jobs.alarm();
  }
}
