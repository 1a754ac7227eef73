/** Whether one rule passes: its schemas, then `owns`, then `when`. It also runs on Node, for `countersign try`. */
import type { Bytes } from "../../../encoding/bytes.ts";
import { JsonError } from "../../../encoding/json-syntax.ts";
import type { Account, Rule } from "../../config/accounts.ts";
import type { RuleInput } from "../../config/define.ts";
import type { Config } from "../../config/load.ts";
import type { Params } from "../../config/route.ts";
import type { Env } from "../../config/secrets.ts";
import { Problem } from "../../http/problem.ts";
import { describeError } from "../../log.ts";
import { type Identity, userOf } from "../identity.ts";
import type { Owned } from "../ownership/ids.ts";
import { isOwner } from "../ownership/owners.ts";
import { conform, own } from "./conform.ts";
import { parseBody } from "./parse-body.ts";
import { parseForm } from "./parse-form.ts";
import { refuseField } from "./refusal.ts";

export interface Match {
  readonly rule: Rule;
  readonly params: Params;
}

/** What the provider would get. */
interface Content {
  readonly search: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
}

export interface RuleScope {
  readonly config: Config;
  readonly env: Env;
  readonly account: Account;
  readonly identity: Identity;
  readonly call: Content;
  /** The request's own. */
  readonly headers: Headers;
  /** In place of the stored owners. */
  readonly isOwner?: (owned: Owned) => Promise<boolean>;
  /** Is told why each rule that is tried refuses. */
  readonly onRefusal?: (rule: Rule, refusal: Error) => void;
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

/** A rule that throws refuses. */
export function refusalOf(error: unknown): Error {
  const isOurs = error instanceof Problem || error instanceof JsonError;
  return isOurs ? error : conditionRefused(`the rule threw ${describeError(error)}`);
}

/** One refusal for a stranger's id, an unknown one and none, so that it tells nothing of what exists. */
async function checkOwns(paths: Record<string, string>, input: RuleInput, scope: RuleScope) {
  const { env, account, identity, isOwner: ask = (owned) => isOwner(env, owned) } = scope;
  const owner = userOf(identity);
  for (const [kind, path] of Object.entries(paths)) {
    const steps = path.split(".");
    const id = steps.reduce<unknown>(own, input);
    const isId = ["string", "number", "bigint"].includes(typeof id);
    if (!(owner && isId && (await ask({ account: account.name, kind, id: String(id), owner })))) {
      return refuseField(steps, `does not name a ${kind} of yours`);
    }
  }
  return undefined;
}

/** Gives what the rule's functions are given, or else its refusal. It throws only if owners cannot be looked up. */
export async function checkRule({ rule, params }: Match, scope: RuleScope): Promise<RuleInput | Error> {
  const { identity, call } = scope;
  // Which bindings there are is for the user's own types to say.
  const env = scope.env as RuleInput["env"];
  let input: RuleInput = { claims: identity.claims, params, env, query: undefined, body: undefined };
  if (!(rule.body || rule.query || rule.when || rule.owns)) return input;
  try {
    input = { ...input, query: await checkQuery(rule, call), body: await checkBody(rule, call) };
  } catch (error) {
    return refusalOf(error);
  }
  const notOwned = rule.owns && (await checkOwns(rule.owns, input, scope));
  if (notOwned) return notOwned;
  try {
    return !rule.when || (await rule.when(input)) === true
      ? input
      : conditionRefused("`when` did not give true");
  } catch (error) {
    return refusalOf(error);
  }
}
