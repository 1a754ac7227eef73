/** Reads from a write's body the few fields that the gateway needs. */
import { FORM_TYPE, formFields, mediaType } from "../../encoding/form.ts";
import { readJson } from "../../providers/kit/messages.ts";
import type { Outbound } from "../upstream/call.ts";

/** A field is cut to this length. One that has it may have been cut, and settles nothing. */
export const MAX_FIELD_LENGTH = 255;

export type ReadField = (path: string) => string | undefined;

function parse({ headers, body }: Outbound): (path: string[]) => string | undefined {
  // A form of megabytes could take many times its size to parse, and no order is one.
  const form =
    mediaType(headers["content-type"]) === FORM_TYPE && body.length <= 256 * 1024 && formFields(body);
  if (form) return ([first, ...rest]) => form[first + rest.map((step) => `[${step}]`).join("")];
  const json = readJson(body);
  return (path) => json?.text(...path);
}

/** Gives the text at a dotted path of a JSON or form body, which is parsed at the first use. */
export function fieldsOf(call: Outbound): ReadField {
  let read: ReturnType<typeof parse> | undefined;
  return (path) => {
    read ??= parse(call);
    return read(path.split("."))?.slice(0, MAX_FIELD_LENGTH);
  };
}
