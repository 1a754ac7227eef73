/** Checks a rule's callers, `creates`, `owns` and `spends` against the rest of the configuration. */
import { type Caller, findCaller } from "./callers.ts";
import type { Faults } from "./faults.ts";
import type { Budget, ParsedRule } from "./schema.ts";

/** What zod and valibot show of an object schema. */
interface ObjectSchema {
  readonly type?: string;
  readonly entries?: Record<string, ObjectSchema>;
  readonly def?: { readonly shape?: Record<string, ObjectSchema>; readonly catchall?: ObjectSchema };
}

/** Whether a schema is seen to have no such field. One that cannot be looked into may have any. */
function lacks(schema: ObjectSchema | undefined, [step, ...rest]: readonly string[]): boolean {
  if (!schema || step === undefined) return false;
  if (/^(string|number|bigint|boolean)$/.test(schema.type ?? "")) return true;
  const fields = /^(strict_)?object$/.test(schema.type ?? "") && (schema.entries ?? schema.def?.shape);
  if (!fields) return false;
  if (Object.hasOwn(fields, step)) return lacks(fields[step], rest);
  return (schema.def?.catchall?.type ?? "never") === "never";
}

/** Why no call that passes `rule` could have an id at `path`, if none could. */
function whyNoId(rule: ParsedRule, path: string): string | undefined {
  const [part, ...steps] = path.split(".");
  if (steps.length === 0 || (part !== "params" && part !== "query" && part !== "body"))
    return 'expected a path that begins with "params.", "query." or "body."';
  if (part === "params") {
    const name = `:${steps.join(".")}`;
    return rule.route.split("/").includes(name) ? undefined : `the route has no ${name}`;
  }
  if (part === "body" && /^(GET|HEAD) /.test(rule.route)) return "this route's method has no body";
  if (!rule[part]) return `the rule has no ${part} schema, and so refuses any ${part}`;
  return lacks(rule[part] as ObjectSchema, steps) ? `the rule's ${part} schema has no such field` : undefined;
}

export function checkRules(
  rules: readonly ParsedRule[],
  accountPath: string,
  callers: readonly Caller[],
  budgets: ReadonlyMap<string, Budget>,
  faults: Faults,
): void {
  const created = new Set(rules.flatMap((rule) => Object.keys(rule.creates ?? {})));
  for (const [i, rule] of rules.entries()) {
    const path = `${accountPath}.allow[${i}]`;
    const named = rule.caller.flatMap((name) => findCaller(callers, name, `${path}.caller`, faults) ?? []);
    const guest = named.find((caller) => caller.public);
    const subjectless = named.find((caller) => !caller.jwt);
    const needSubject = (key: string) =>
      subjectless &&
      faults.add(`${path}.${key}`, `needs a subject, and callers.${subjectless.name} has no jwt`);

    if (rule.creates && guest)
      faults.add(`${path}.creates`, `callers.${guest.name} is public, and can own nothing`);
    if (rule.owns) needSubject("owns");
    for (const [kind, idPath] of Object.entries(rule.owns ?? {})) {
      const fault = created.has(kind) ? whyNoId(rule, idPath) : "no rule of this account creates that kind";
      if (fault) faults.add(`${path}.owns.${kind}`, fault);
    }
    for (const name of Object.keys(rule.spends ?? {})) {
      const known = [...budgets.keys()].join(", ") || "(none)";
      if (!budgets.has(name))
        faults.add(`${path}.spends.${name}`, `unknown budget; expected one of ${known}`);
      if (budgets.get(name)?.per === "subject") needSubject(`spends.${name}`);
    }
  }
}
