import type { Account, Rule } from "../../config/accounts.ts";
import { Problem } from "../../http/problem.ts";
import type { Spend } from "../../store/nonces/budgets/spend.ts";
import type { Identity } from "../identity.ts";
import { type Creates, createsOf, namedOwner } from "../ownership/ids.ts";
import { checkRule, type Match, type RuleScope } from "./check.ts";
import { spendsOf } from "./spends.ts";

/** The rule that lets a call through, with what the call spends and who will own what it makes. */
export interface Passed {
  readonly rule: Rule;
  readonly spends: readonly Spend[];
  readonly creates: Creates | undefined;
}

/** The caller's rules for this route, in order. Throws `forbidden` if there are none. */
export function matchRules(
  account: Account,
  { caller }: Identity,
  method: string,
  segments: readonly string[],
): Match[] {
  const matches: Match[] = [];
  for (const rule of account.rules) {
    const params = rule.caller.includes(caller.name) && rule.route.match(method, segments);
    if (params) matches.push({ rule, params });
  }
  if (matches.length > 0) return matches;
  throw new Problem("forbidden", `No rule lets the caller "${caller.name}" use this method and path.`, {
    reason: "no rule has this caller and route",
  });
}

/**
 * The first of the matching rules that passes. If none does, throws the first one's refusal. An amount that
 * cannot be spent, or an owner that cannot be looked up, ends the search: a later rule may allow more.
 */
export async function firstPassing(matches: readonly Match[], scope: RuleScope): Promise<Passed> {
  const { account, identity, onRefusal } = scope;
  const owner = namedOwner(scope.headers, identity, scope.config);
  let first: Error | undefined;
  for (const match of matches) {
    const { rule } = match;
    const input =
      owner && !rule.creates
        ? new Problem("forbidden", "Gateway-Owner needs a rule with `creates`.")
        : await checkRule(match, scope);
    if (input instanceof Error) {
      onRefusal?.(rule, input);
      first ??= input;
      continue;
    }
    const spends = rule.spends ? await spendsOf(rule, input, scope) : [];
    if (!(spends instanceof Error))
      return { rule, spends, creates: createsOf(rule, account.name, identity, owner) };
    onRefusal?.(rule, spends);
    throw spends;
  }
  throw first;
}
