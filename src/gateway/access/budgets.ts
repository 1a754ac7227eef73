/** Budgets as a call meets them. The counting is in `store/nonces/budgets/`. */
import type { Config } from "../config/load.ts";
import type { Env } from "../config/secrets.ts";
import { Problem, type ProblemFacts } from "../http/problem.ts";
import { giveBackParts, listExceeded, spendParts } from "../store/nonces/budgets/remote.ts";
import type { Exceeded, Part, Spend } from "../store/nonces/budgets/spend.ts";
import { EXCEEDED_LISTED } from "../store/nonces/budgets/windows-table.ts";
import { digestOf } from "../store/shards.ts";

/** The holder that most calls share comes last, so that its budget is never held for a call that another refuses. */
const HOLDERS = ["subject", "address", "caller"] as const;

function partsOf(all: readonly Spend[]): Promise<Part[]> {
  const parts = HOLDERS.flatMap((per) => {
    const spends = all.filter((spend) => spend.per === per);
    return spends[0] ? digestOf([per, spends[0].holder]).then((key) => ({ per, key, spends })) : [];
  });
  return Promise.all(parts);
}

/** Spends from all of a call's budgets, or from none and gives the refusal. `id` names one attempt, and spends once. */
export async function spend(
  env: Env,
  id: string,
  spends: readonly Spend[],
): Promise<ProblemFacts | undefined> {
  if (spends.length === 0) return undefined;
  const result = await spendParts(env, id, await partsOf(spends));
  if (result === "spent") return undefined;
  if (result === "given_back") {
    throw new Problem(
      "state_unavailable",
      "A budget could not be counted. Send the very same request again.",
      {
        reason: "the attempt's spend was given back",
        retryAfter: 1,
      },
    );
  }
  const { budget, retryAfter, tooLarge } = result;
  const detail = `This call is more than ${tooLarge ? "the whole" : "is left"} of the budget "${budget}". Nothing was sent.`;
  return { code: "budget_exceeded", detail, reason: `the budget ${budget}`, budget, retryAfter };
}

/** For an attempt that was not executed. It may be repeated, and may come before its spend or without one. */
export async function giveBack(env: Env, id: string, spends: readonly Spend[]): Promise<void> {
  if (spends.length > 0) await giveBackParts(env, id, await partsOf(spends));
}

/** The budgets that first refused a holder within their last `seconds`, latest first. */
export async function exceededBudgets(env: Env, { budgets }: Config): Promise<Exceeded[]> {
  const kinds = new Set(Array.from(budgets.values(), ({ per }) => per));
  return (await Promise.all(Array.from(kinds, (per) => listExceeded(env, per))))
    .flat()
    .filter(({ budget, exceededAt }) => Date.now() < exceededAt + 1000 * (budgets.get(budget)?.seconds ?? 0))
    .sort((a, b) => b.exceededAt - a.exceededAt)
    .slice(0, EXCEEDED_LISTED);
}
