import type { Faults } from "./faults.ts";
import type { ParsedCaller } from "./schema.ts";

export interface Caller extends ParsedCaller {
  readonly name: string;
  /** Callers with one realm share their users. */
  readonly realm: string;
}

export type Jwt = NonNullable<Caller["jwt"]>;
export type Turnstile = NonNullable<Caller["turnstile"]>;

/** Why one request could be either caller, if it could. */
function overlap(a: Caller, b: Caller): string | undefined {
  if (a.public && b.public) return "both are public, and an Origin cannot tell them apart";
  if (a.apiKey?.some(({ env }) => b.apiKey?.some((other) => other.env === env))) return "they share a key";
  if (!a.jwt || !b.jwt || a.jwt.issuer !== b.jwt.issuer || a.jwt.audience !== b.jwt.audience)
    return undefined;
  const others = b.jwt.claims;
  const distinct = Object.entries(a.jwt.claims).some(
    ([name, value]) => name in others && others[name] !== value,
  );
  return distinct ? undefined : "give them different audiences, or different values of one claim";
}

export function loadCallers(parsed: Record<string, ParsedCaller>, faults: Faults): Caller[] {
  const callers = Object.entries(parsed).map(([name, caller]) => ({
    name,
    ...caller,
    realm: caller.realm ?? name,
  }));
  for (const [i, caller] of callers.entries()) {
    const path = `callers.${caller.name}`;
    if ([caller.apiKey, caller.jwt, caller.binding, caller.public].filter(Boolean).length !== 1) {
      faults.add(path, "expected exactly one of apiKey, jwt, binding and public");
    }
    if (caller.jwt && !caller.jwt.jwksUrl === !caller.jwt.secret) {
      faults.add(`${path}.jwt`, "expected either jwksUrl or secret");
    }
    if (parsed[caller.name]?.realm && !caller.jwt)
      faults.add(`${path}.realm`, "is only for a caller with jwt");
    if (caller.turnstile && !caller.public) faults.add(`${path}.turnstile`, "is only for a public caller");
    for (const earlier of callers.slice(0, i)) {
      const why = overlap(earlier, caller);
      if (why) faults.add(path, `one token could match both this and callers.${earlier.name}: ${why}`);
    }
  }
  return callers;
}

export function findCaller(
  callers: readonly Caller[],
  name: string,
  path: string,
  faults: Faults,
): Caller | undefined {
  const caller = callers.find((caller) => caller.name === name);
  const known = callers.map(({ name }) => name).join(", ") || "(none)";
  if (!caller) faults.add(path, `unknown caller "${name}"; expected one of ${known}`);
  return caller;
}

export function checkAdmins(names: readonly string[], callers: readonly Caller[], faults: Faults): void {
  for (const [i, name] of names.entries()) {
    const path = `admin.callers[${i}]`;
    const caller = findCaller(callers, name, path, faults);
    if (caller?.public) faults.add(path, `"${name}" is public; expected a caller with a credential`);
    if (caller?.jwt && Object.keys(caller.jwt.claims).length === 0) {
      faults.add(path, `"${name}" admits every user of its issuer; expected it to have jwt.claims`);
    }
    if (caller?.jwt?.singleUse) faults.add(path, `"${name}" is singleUse, which only calls can honour`);
  }
}
