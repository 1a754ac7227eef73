import { FORM_TYPE, formFields, mediaType } from "../../../encoding/form.ts";
import { Json } from "../../../encoding/json.ts";
import type { Account } from "../../config/accounts.ts";
import { findRouted } from "../../config/route.ts";
import type { Outbound } from "../../upstream/call.ts";

const MAX_LENGTH = 255;

function fieldReader({ headers, body }: Outbound): (path: string[]) => string | undefined {
  // A form of megabytes could take many times its size to parse, and no order is one.
  const form =
    mediaType(headers["content-type"]) === FORM_TYPE && body.length <= 256 * 1024 && formFields(body);
  if (form) return ([first, ...rest]) => form[first + rest.map((step) => `[${step}]`).join("")];
  try {
    const json = Json.parse(body);
    return (path) => json.text(...path);
  } catch {
    return () => undefined;
  }
}

/** The order's own id, by which a person can find a call at the provider. It is all that is kept of the body. */
export function referenceOf({ provider, writes }: Account, call: Outbound): string | null {
  const write = findRouted(writes, call)?.entry;
  const paths = write ? write.reference : provider.references;
  if (!paths) return null;
  const read = fieldReader(call);
  for (const path of paths) {
    const reference = read(path.split("."));
    if (reference) return reference.slice(0, MAX_LENGTH);
  }
  return null;
}
