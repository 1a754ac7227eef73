/** The call and the caller that `try` is given, as the gateway would see them. */
import { type Bytes, toText } from "../../encoding/bytes.ts";
import { FORM_TYPE, mediaType } from "../../encoding/form.ts";
import type { Identity } from "../../gateway/access/identity.ts";
import type { Caller } from "../../gateway/config/callers.ts";
import { UsageError } from "../command.ts";
import { usualClaims } from "../input/claims.ts";
import { isFields, isJson } from "../input/json.ts";

const QUOTING = "A shell may have taken its quotes: put it all in single quotes.";

/** The type that an SDK would name for this body, unless a header does. */
export function contentTypeOf(body: Bytes, headers: Headers): string {
  const text = toText(body)?.trim() ?? "";
  const named = headers.get("content-type");
  if (named && !mediaType(named).endsWith("json")) return named;
  if (isJson(text)) return named ?? "application/json";
  if (named || /^['"]?[{[]/.test(text)) throw new UsageError(`The body is not valid JSON. ${QUOTING}`);
  if (/^[^\s=]+=/.test(text)) return FORM_TYPE;
  throw new UsageError('The body is neither JSON nor a form. Give its type with -H "Content-Type: TYPE".');
}

export function identityOf(caller: Caller, given: string | undefined): Identity {
  const claims: unknown = given === undefined ? {} : isJson(given) && JSON.parse(given);
  if (!isFields(claims)) throw new UsageError(`--claims is not a JSON object. ${QUOTING}`);
  if (!caller.jwt) {
    if (given === undefined) return { caller, claims };
    throw new UsageError(`--claims is for a JWT caller, and "${caller.name}" is not one.`);
  }

  const all: Record<string, unknown> = { ...usualClaims(caller.jwt), ...claims };
  if (typeof all.sub !== "string" || !all.sub) throw new UsageError("sub in --claims must be a string.");
  for (const [name, value] of Object.entries(caller.jwt.claims)) {
    if ([all[name]].flat().includes(value)) continue;
    throw new UsageError(
      `A token of "${caller.name}" has ${name}: ${JSON.stringify(value)}, and --claims has not.`,
    );
  }
  return { caller, claims: all };
}
