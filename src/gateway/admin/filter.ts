/** Reads a list's query. An empty `state`, `cursor` or `limit` is the same as none. */
import { SEARCHED } from "../calls/ledger/messages.ts";
import { Problem } from "../http/problem.ts";
import { type Page, serialOf } from "../store/serial.ts";

export const KINDS = {
  calls: {
    prefix: "call_",
    states: ["running", "done", "unknown"],
    fields: SEARCHED,
  },
  events: { prefix: "evt_", states: ["pending", "delivered", "failed"], fields: ["reference", "type"] },
} as const;

export type Kind = keyof typeof KINDS;

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 200;

/** A filter of either list, in any spelling. To ignore one would answer a search with every record. */
const LIKE_A_FILTER = /^(reference|idempotency[-_]?key|subject|type)\b/i;

export function invalid(detail: string): Problem {
  return new Problem("invalid_request", detail);
}

export function pageOf<Of extends Kind>(kind: Of, query: URLSearchParams) {
  const { prefix, states: all, fields } = KINDS[kind];
  const names: string[] = ["state", "cursor", "limit", ...fields];
  for (const name of query.keys()) {
    if (!names.includes(name) && LIKE_A_FILTER.test(name))
      throw invalid(`A list of ${kind} takes only ${names.join(", ")}.`);
  }
  const [state, cursor, limit, ...texts] = names.map((name) => {
    const [value, other] = new Set(query.getAll(name));
    if (other !== undefined) throw invalid(`${name} must be given once.`);
    return value;
  });

  const states = [...all].filter((known) => !state || known === state);
  if (states.length === 0) throw invalid(`state must be one of ${all.join(", ")}.`);
  const before = cursor ? cursor.startsWith(prefix) && serialOf(cursor) : Number.MAX_SAFE_INTEGER;
  if (typeof before !== "number") throw invalid("cursor must be the `next` of an earlier page.");
  const size = Number(limit || DEFAULT_LIMIT);
  if (!Number.isInteger(size) || size < 1 || size > MAX_LIMIT)
    throw invalid(`limit must be a whole number from 1 to ${MAX_LIMIT}.`);

  const given = fields.flatMap((field, i) => {
    const text = texts[i];
    // Most likely a script's unset variable.
    if (text === "") throw invalid(`${field} must not be empty.`);
    return text ? [[field, text] as const] : [];
  });
  const page: Page<(typeof KINDS)[Of]["states"][number]> = { states, before, limit: size };
  return given.length > 0 ? { ...page, match: Object.fromEntries(given) } : page;
}
