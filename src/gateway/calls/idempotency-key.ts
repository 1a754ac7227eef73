import { readJson } from "../../providers/kit/messages.ts";
import { findRouted } from "../config/route.ts";
import { Problem } from "../http/problem.ts";
import type { Admitted } from "./admitted.ts";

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

export interface IdempotencyKey {
  /** As the caller gave it. */
  readonly text: string;
  /** What else it is scoped by, beside account, caller and subject. */
  readonly scope: readonly string[];
}

function keyInHeader(headers: Headers): IdempotencyKey | undefined {
  const alias = unquote(headers.get("x-idempotency-key"));
  const text = unquote(headers.get("idempotency-key")) ?? alias;
  if (alias !== undefined && alias !== text) throw invalid("differs from X-Idempotency-Key");
  return text === undefined ? undefined : { text, scope: [] };
}

function keyInBody({ account, call }: Admitted): IdempotencyKey | undefined {
  const { keyField } = account.provider;
  const text = keyField && readJson(call.body)?.text(keyField);
  if (!text?.trim()) return undefined;
  // On other routes the field may name an earlier call, as when Square cancels a payment by its key.
  return { text, scope: findRouted(account.deduplications, call) ? [] : [call.path] };
}

/** A write's key, or `undefined` where it may go without one. */
export function idempotencyKeyOf(
  { method, headers }: Request,
  admitted: Admitted,
): IdempotencyKey | undefined {
  const isRequired = admitted.rule.idempotency !== "optional" && method !== "PUT" && method !== "DELETE";
  const key = keyInHeader(headers) ?? (isRequired ? keyInBody(admitted) : undefined);
  if (!key) {
    if (!isRequired) return undefined;
    throw new Problem(
      "idempotency_key_required",
      "Send an Idempotency-Key header: a new value for each action, and the same value when you retry it.",
    );
  }
  if (key.text.length > MAX_LENGTH) throw invalid(`is longer than ${MAX_LENGTH} characters`);
  if (admitted.identity.caller.public && key.text.length < MIN_PUBLIC_LENGTH) {
    throw invalid(`of a public caller must have at least ${MIN_PUBLIC_LENGTH} characters; use a random UUID`);
  }
  return key;
}

/** The key that a provider gets: the scoped key as a UUID, a form that all of them take. */
export function providerKey(scopedKey: string): string {
  return scopedKey.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12})$/, "$1-$2-4$3-8$4-$5");
}
