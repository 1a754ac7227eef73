/** What Workers and the objects that count budgets say to each other. */
import type { Budget } from "../../../config/schema.ts";
import { Shards } from "../../shards.ts";

/** One holder's count of one budget, as a call on `account` meets it. */
export interface Allowance extends Budget {
  readonly account: string;
  readonly budget: string;
  /** `<realm>:<sub>`, a caller's name, or an address. */
  readonly holder: string;
}

export interface Spend extends Allowance {
  /** A decimal. */
  readonly amount: string;
}

/** What a call spends of one holder's budgets. They are counted in one object, and so change together. */
export interface Part {
  readonly per: Budget["per"];
  /** The holder's digest. */
  readonly key: string;
  readonly spends: readonly Spend[];
}

export interface Exceeded extends Allowance {
  /** The first refusal. The next that is announced comes `seconds` or more after it. */
  readonly exceededAt: number;
}

export interface Shortfall {
  readonly budget: string;
  readonly retryAfter: number;
  /** The amount alone is more than `max`, so waiting does not help. */
  readonly tooLarge: boolean;
}

/** `given_back`: the id was given back before this spend was complete, and can never spend. */
export type SpendResult = Shortfall | "spent" | "given_back";

export interface BudgetShard {
  checkBudgets(id: string, part: Part): Shortfall | undefined;
  spendBudgets(id: string, part: Part, others: readonly Part[]): Promise<SpendResult>;
  giveBackBudgets(id: string, part: Part): void;
  exceededBudgets(): Exceeded[];
}

/** Shared by all accounts, since budgets are. */
export const budgetShards = new Shards<BudgetShard>("NONCES");
