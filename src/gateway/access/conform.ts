import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type FieldPath, refuseField } from "./refusal.ts";

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** Throws at the first place where a schema's output is not what was sent. */
function checkUnchanged(sent: unknown, seen: unknown, path: FieldPath, isText: boolean): void {
  if (sent === seen) return;
  // A form can only spell a number. `5` for "5" is a reading, not a change; `5` for "0x5" is a change.
  if (isText && ["number", "bigint", "boolean"].includes(typeof seen) && String(seen) === sent) return;
  if (seen === undefined) throw refuseField(path, "is not allowed");
  if (sent === undefined) throw refuseField(path, "is missing");
  if (!isContainer(sent) || !isContainer(seen) || Array.isArray(sent) !== Array.isArray(seen)) {
    throw refuseField(path, "must be sent exactly as the rule expects it, with no conversion");
  }
  const own = (container: Record<string, unknown>, key: string) =>
    Object.hasOwn(container, key) ? container[key] : undefined;
  for (const key of new Set([...Object.keys(sent), ...Object.keys(seen)])) {
    checkUnchanged(own(sent, key), own(seen, key), [...path, key], isText);
  }
}

function pathOf(issue: StandardSchemaV1.Issue): FieldPath {
  const path = (issue.path ?? []).map((step) => (typeof step === "object" ? step.key : step));
  // zod reports an unknown key on the object that has it.
  const unknownKeys = "keys" in issue && Array.isArray(issue.keys) ? issue.keys : [];
  return [...path, ...unknownKeys.slice(0, 1)];
}

/**
 * Passes what was sent through a schema. The provider gets the caller's own bytes, so input that the
 * schema would strip, coerce or default is refused: what the rule saw must be what the provider will see.
 */
export async function conform(
  schema: StandardSchemaV1,
  sent: unknown,
  part: string,
  isText: boolean,
): Promise<unknown> {
  // A copy, or a schema that edits its input in place would hide the change.
  const result = await schema["~standard"].validate(structuredClone(sent));
  // A schema's own message is left out, because it may quote the value.
  if (result.issues)
    throw refuseField([part, ...result.issues.slice(0, 1).flatMap(pathOf)], "does not meet the rule");
  checkUnchanged(sent, result.value, [part], isText);
  return result.value;
}
