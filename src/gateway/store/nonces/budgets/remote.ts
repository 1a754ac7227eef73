/** Each request about a part, sent to the object that counts its holder. */
import type { Env } from "../../../config/secrets.ts";
import { budgetShards, type Exceeded, type Part, type Shortfall, type SpendResult } from "./spend.ts";

/** Each kind of holder has objects of its own, so that no object ever calls itself or one that calls it. */
const groupOf = (per: Part["per"]) => `budgets-${per}`;

function ask<T>(
  env: Env,
  { per, key }: Part,
  question: Parameters<typeof budgetShards.ask<T>>[3],
): Promise<T> {
  return budgetShards.ask(env, groupOf(per), budgetShards.of(key), question);
}

/** The first shortfall among the parts. It spends nothing. */
export async function checkParts(
  env: Env,
  id: string,
  parts: readonly Part[],
): Promise<Shortfall | undefined> {
  const shortfalls = parts.map((part) => ask(env, part, (shard) => shard.checkBudgets(id, part)));
  return (await Promise.all(shortfalls)).find(Boolean);
}

/** The first part's object answers for the others. */
export async function spendParts(
  env: Env,
  id: string,
  [part, ...others]: readonly Part[],
): Promise<SpendResult> {
  return part ? ask(env, part, (shard) => shard.spendBudgets(id, part, others)) : "spent";
}

export async function giveBackParts(env: Env, id: string, parts: readonly Part[]): Promise<void> {
  await Promise.all(parts.map((part) => ask(env, part, (shard) => shard.giveBackBudgets(id, part))));
}

export async function listExceeded(env: Env, per: Part["per"]): Promise<Exceeded[]> {
  return (await budgetShards.askAll(env, groupOf(per), (stub) => stub.exceededBudgets())).flat();
}
