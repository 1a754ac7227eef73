import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Problem } from "../../http/problem.ts";
import { type FieldPath, refuseField } from "./refusal.ts";

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

export function own(container: unknown, key: PropertyKey): unknown {
  return isContainer(container) && Object.hasOwn(container, key) ? container[String(key)] : undefined;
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
  for (const key of new Set([...Object.keys(sent), ...Object.keys(seen)])) {
    checkUnchanged(own(sent, key), own(seen, key), [...path, key], isText);
  }
}

/** The schema's own message is left out, because it may quote the value. */
function refusalOf(issue: StandardSchemaV1.Issue, sent: unknown, part: string): Problem {
  const path = (issue.path ?? []).map((step) => (typeof step === "object" ? step.key : step));
  // zod reports an unknown key on the object that has it, and valibot as a place where nothing was expected.
  const unknownKey = "keys" in issue && Array.isArray(issue.keys) ? issue.keys.slice(0, 1) : [];
  if (unknownKey.length > 0 || own(issue, "expected") === "never") {
    return refuseField([part, ...path, ...unknownKey], "is not allowed");
  }
  const isMissing = path.reduce(own, sent) === undefined;
  return refuseField([part, ...path], isMissing ? "is missing" : "does not meet the rule");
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
  if (result.issues) throw refusalOf(result.issues[0] ?? { message: "" }, sent, part);
  checkUnchanged(sent, result.value, [part], isText);
  return result.value;
}
