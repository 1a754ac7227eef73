import { type Bytes, toText } from "../../crypto/bytes.ts";
import { FORM_TYPE, mediaType } from "../../crypto/form.ts";
import { JsonError } from "../../crypto/json-syntax.ts";
import type { Account, Rule } from "../config/accounts.ts";
import type { Claims } from "../config/define.ts";
import type { Params } from "../config/route.ts";
import { Problem } from "../http/problem.ts";
import { describeError } from "../log.ts";
import { conform } from "./conform.ts";
import type { Identity } from "./identity.ts";
import { parseForm } from "./parse-form.ts";
import { parseJson } from "./parse-json.ts";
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

/** A type with no parameter but UTF-8: under any other, the provider might decode the same bytes differently. */
const PLAIN_TYPE = /^[\w/.+-]+\s*(;\s*charset\s*=\s*("utf-?8"|utf-?8)\s*)?;?$/i;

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
  const type = PLAIN_TYPE.test(headers["content-type"] ?? "") ? mediaType(headers["content-type"]) : "";
  if (type === FORM_TYPE) {
    // Decoding drops a byte-order mark, which the provider would take for part of the first name.
    const text = body[0] === 0xef ? undefined : toText(body);
    if (text === undefined) throw new Problem("invalid_request", "The form is not plain UTF-8.");
    return conform(schema, parseForm(text, "body"), "body", true);
  }
  if (body.length === 0) return conform(schema, undefined, "body", false);
  if (/^application\/(.+\+)?json$/.test(type)) return conform(schema, parseJson(body), "body", false);
  throw refuseField(["body"], "must have the Content-Type of JSON or of a form, in UTF-8");
}

function checkQuery({ query: schema }: Rule, { search }: Content): unknown {
  if (schema) return conform(schema, parseForm(search.slice(1), "query"), "query", true);
  if (search) throw refuseField(["query"], "is not allowed");
  return undefined;
}

async function check({ rule, params }: Match, claims: Claims, content: Content): Promise<void> {
  const query = await checkQuery(rule, content);
  const body = await checkBody(rule, content);
  if (rule.when && (await rule.when({ claims, params, query, body })) !== true) {
    throw new Problem("forbidden", "The rule's condition refused this call.", {
      reason: "`when` did not give true",
    });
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
      refusal ??= isOurs
        ? error
        : new Problem("forbidden", "The rule's condition refused this call.", {
            reason: `the rule threw ${describeError(error)}`,
          });
    }
  }
  throw refusal;
}
