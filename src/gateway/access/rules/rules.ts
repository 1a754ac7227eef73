import type { Bytes } from "../../../encoding/bytes.ts";
import { JsonError } from "../../../encoding/json-syntax.ts";
import type { Account, Rule } from "../../config/accounts.ts";
import type { Claims } from "../../config/define.ts";
import type { Params } from "../../config/route.ts";
import { Problem } from "../../http/problem.ts";
import { describeError } from "../../log.ts";
import type { Identity } from "../identity.ts";
import { conform } from "./conform.ts";
import { parseBody } from "./parse-body.ts";
import { parseForm } from "./parse-form.ts";
import { refuseField } from "./refusal.ts";

interface Match {
  readonly rule: Rule;
  readonly params: Params;
}

/** What the provider would get. */
interface Content {
  readonly search: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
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

function checkBody({ body: schema }: Rule, { headers, body }: Content): unknown {
  if (!schema) {
    if (body.length > 0) throw refuseField(["body"], "is not allowed");
    return undefined;
  }
  const { value, isText } = parseBody(headers["content-type"], body);
  return conform(schema, value, "body", isText);
}

function checkQuery({ query: schema }: Rule, { search }: Content): unknown {
  if (schema) return conform(schema, parseForm(search.slice(1), "query"), "query", true);
  if (search) throw refuseField(["query"], "is not allowed");
  return undefined;
}

function conditionRefused(reason: string): Problem {
  return new Problem("forbidden", "The rule's condition refused this call.", { reason });
}

async function check({ rule, params }: Match, claims: Claims, content: Content): Promise<void> {
  const query = await checkQuery(rule, content);
  const body = await checkBody(rule, content);
  if (rule.when && (await rule.when({ claims, params, query, body })) !== true) {
    throw conditionRefused("`when` did not give true");
  }
}

/** The first of the matching rules that passes. If none does, throws the first one's refusal. */
export async function firstPassing(
  matches: readonly Match[],
  { claims }: Identity,
  content: Content,
): Promise<Rule> {
  let refusal: unknown;
  for (const match of matches) {
    const { rule } = match;
    try {
      if (rule.body || rule.query || rule.when) await check(match, claims, content);
      return rule;
    } catch (error) {
      const isOurs = error instanceof Problem || error instanceof JsonError;
      refusal ??= isOurs ? error : conditionRefused(`the rule threw ${describeError(error)}`);
    }
  }
  throw refusal;
}
