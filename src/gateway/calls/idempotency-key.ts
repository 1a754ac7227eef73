import type { Identity } from "../access/identity.ts";
import type { Rule } from "../config/accounts.ts";
import { Problem } from "../http/problem.ts";

const MAX_LENGTH = 255;

/** Public callers share one scope, so a key that can be guessed would reveal someone else's reply. */
const MIN_PUBLIC_LENGTH = 32;

function invalid(why: string): Problem {
  return new Problem("invalid_request", `The Idempotency-Key ${why}.`);
}

/** Quoted, as the IETF draft has it, or bare. */
function unquote(value: string | null): string | undefined {
  if (!value?.startsWith('"')) return value || undefined;
  const inner = /^"((?:[^"\\]|\\["\\])*)"$/.exec(value)?.[1];
  if (inner === undefined) throw invalid("has unbalanced quotes");
  return inner.replace(/\\(.)/g, "$1") || undefined;
}

/** A write's key, or `undefined` where it may go without one. */
export function idempotencyKeyOf(
  { method, headers }: Request,
  rule: Rule,
  { caller }: Identity,
): string | undefined {
  const alias = unquote(headers.get("x-idempotency-key"));
  const key = unquote(headers.get("idempotency-key")) ?? alias;
  if (key === undefined) {
    if (rule.idempotency === "optional" || method === "PUT" || method === "DELETE") return undefined;
    throw new Problem(
      "idempotency_key_required",
      "Send an Idempotency-Key header: a new value for each action, and the same value when you retry it.",
    );
  }
  if (alias !== undefined && alias !== key) throw invalid("differs from X-Idempotency-Key");
  if (key.length > MAX_LENGTH) throw invalid(`is longer than ${MAX_LENGTH} characters`);
  if (caller.public && key.length < MIN_PUBLIC_LENGTH) {
    throw invalid(`of a public caller must have at least ${MIN_PUBLIC_LENGTH} characters; use a random UUID`);
  }
  return key;
}

/** The key that a provider gets: the scoped key as a UUID, a form that all of them take. */
export function providerKey(scopedKey: string): string {
  return scopedKey.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12})$/, "$1-$2-4$3-8$4-$5");
}
