/** Takes a call through the gateway's own rule checks, with no storage and no provider. */
import type { Bytes } from "../../encoding/bytes.ts";
import { toUnits } from "../../encoding/decimal.ts";
import type { Owned } from "../../gateway/access/ownership/ids.ts";
import type { RuleScope } from "../../gateway/access/rules/check.ts";
import { firstPassing, matchRules, type Passed } from "../../gateway/access/rules/rules.ts";
import type { Rule } from "../../gateway/config/accounts.ts";
import { pathSegments } from "../../gateway/config/route.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { Problem, problemOf } from "../../gateway/http/problem.ts";
import { outboundOf } from "../../gateway/upstream/call.ts";
import { checkCall, targetOf } from "../input/request-flags.ts";
import type { Wrangler } from "../input/wrangler.ts";

type Scope = Omit<RuleScope, "call">;

interface Call {
  readonly method: string;
  readonly path: string;
  readonly body: Bytes;
}

/** A rule that reads a binding refuses, and says that it could not be judged here. */
export function withoutBindings(env: Env, wrangler: Wrangler | undefined): Env {
  const guarded = { ...env };
  for (const name of wrangler?.bindings ?? []) {
    const get = () => {
      throw new Problem(
        "forbidden",
        `It reads the binding ${name}, which only countersign/testing can give it.`,
      );
    };
    Object.defineProperty(guarded, name, { get, enumerable: false });
  }
  return guarded;
}

/** A caller is told less than the log, but for a field, whose name the log leaves out. */
function whyOf(refusal: unknown): string {
  const { detail, reason, field } = problemOf(refusal);
  return field || !reason ? detail : `${reason}.`;
}

function passNotes(
  { rule, spends, creates }: Passed,
  owned: readonly Owned[],
  { identity }: Scope,
): string[] {
  return [
    ...owned.map(({ kind, id, owner }) => `It passes only if ${owner} owns the ${kind} ${id}.`),
    ...spends.map(
      ({ amount, budget }) => `It spends ${amount} of the budget ${budget}, if that much is left.`,
    ),
    ...Object.keys(creates?.paths ?? {}).map(
      (kind) => `${creates?.owner} will own the ${kind} that it makes.`,
    ),
    ...(identity.caller.turnstile ? ["A write also needs a Turnstile token."] : []),
    ...(rule.hide.length > 0 ? [`The reply comes without ${rule.hide.join(", ")}.`] : []),
  ];
}

/** Every id is taken to be the caller's own, and every budget to be untouched. */
export async function judge(scope: Scope, { method, path, body }: Call) {
  const { account, identity, headers } = scope;
  const refusals = new Map<Rule, string>();
  const owned: Owned[] = [];
  const target = targetOf(account.baseUrl, path);
  const segments = pathSegments(new URL(`http://base${target}`).pathname);
  let passing: Rule | undefined;
  let notes: string[];
  try {
    const call = outboundOf(account, method, target, body, headers);
    checkCall(account, call);
    const passed = await firstPassing(matchRules(account, identity, method, segments), {
      ...scope,
      call,
      isOwner: async (one) => owned.push(one) > 0,
      onRefusal(rule, refusal) {
        refusals.set(rule, whyOf(refusal));
        owned.length = 0;
      },
    });
    const tooMuch = passed.spends.find(({ amount, max }) => toUnits(amount) > toUnits(max));
    if (tooMuch) {
      const why = `It spends ${tooMuch.amount} of the budget ${tooMuch.budget}, whose max is ${tooMuch.max}.`;
      refusals.set(passed.rule, why);
      throw new Problem("budget_exceeded", why);
    }
    passing = passed.rule;
    notes = ["The call passes.", ...passNotes(passed, owned, scope)];
  } catch (error) {
    if (!(error instanceof Problem) && refusals.size === 0) throw error;
    const { code, detail } = problemOf(error);
    notes = [`The call is refused with ${code}: ${detail}`];
  }

  function resultOf(rule: Rule): { result: "passes" | "refuses" | "not tried"; why?: string } {
    if (rule === passing) return { result: "passes" };
    const why =
      (!rule.caller.includes(identity.caller.name) && `It is for ${rule.caller.join(" and ")}.`) ||
      (!rule.route.match(method, segments) && "It is for another route.") ||
      refusals.get(rule);
    return why ? { result: "refuses", why } : { result: "not tried" };
  }
  const rules = account.rules.map((rule, i) => ({
    at: `allow[${i}]`,
    route: rule.route.pattern,
    ...resultOf(rule),
  }));
  return { passes: passing !== undefined, rules, notes };
}
