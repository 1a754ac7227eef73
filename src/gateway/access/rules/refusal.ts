import { Problem } from "../../http/problem.ts";

/** Where a value stands in a request: `["body", "items", 0, "price"]`. */
export type FieldPath = readonly PropertyKey[];

/** Bounds the memory that a parsed body takes, which can be many times its size. */
const MAX_VALUES = 100_000;

/** Names the field and never its value, which might be a card number. */
export function refuseField(path: FieldPath, why: string): Problem {
  const field = path.map(String).join(".").slice(0, 200);
  return new Problem("forbidden", `${field} ${why}.`, {
    field,
    reason: `a field of the ${String(path[0])} ${why}`,
  });
}

export function checkValueCount(count: number): void {
  if (count > MAX_VALUES) throw new Problem("too_large", `A rule can check at most ${MAX_VALUES} values.`);
}
