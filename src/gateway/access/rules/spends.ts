import { decimalOf, toUnits } from "../../../encoding/decimal.ts";
import type { Rule } from "../../config/accounts.ts";
import type { RuleInput } from "../../config/define.ts";
import type { Budget } from "../../config/schema.ts";
import { senderNetwork } from "../../http/address.ts";
import { Problem } from "../../http/problem.ts";
import type { Spend } from "../../store/nonces/budgets/spend.ts";
import { userOf } from "../identity.ts";
import { type RuleScope, refusalOf } from "./check.ts";

function holderOf({ per }: Budget, { identity, headers }: RuleScope): string {
  if (per === "address") return senderNetwork(headers);
  return (per === "subject" && userOf(identity)) || identity.caller.name;
}

/** What a call that passed `rule` spends, with nothing for an amount of zero, or else the refusal. */
export async function spendsOf(rule: Rule, input: RuleInput, scope: RuleScope): Promise<Spend[] | Error> {
  const spends: Spend[] = [];
  for (const [budget, limits] of scope.config.budgets) {
    const given = rule.spends && Object.hasOwn(rule.spends, budget) ? rule.spends[budget] : "0";
    let amount: string | undefined;
    try {
      amount = typeof given === "function" ? decimalOf(await given(input)) : given;
    } catch (error) {
      return refusalOf(error);
    }
    if (amount === undefined) {
      const reason = `what this call spends of the budget "${budget}" is not a number, zero or more`;
      return new Problem("forbidden", `Refused: ${reason}.`, { reason });
    }
    if (toUnits(amount) > 0n)
      spends.push({
        ...limits,
        account: scope.account.name,
        budget,
        holder: holderOf(limits, scope),
        amount,
      });
  }
  return spends;
}
