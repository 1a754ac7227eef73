import { type Bytes, toText } from "./bytes.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

/** A `Content-Type` without its parameters, in lower case. */
export function mediaType(contentType: string | null | undefined): string {
  return contentType?.split(";", 1)[0]?.trim().toLowerCase() ?? "";
}

export function charsetOf(contentType: string | null | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType ?? "")?.[1]?.toLowerCase();
}

/** A form's fields; of a repeated name the last counts. Gives `undefined` for bytes that are no form. */
export function formFields(body: Bytes): Record<string, string> | undefined {
  const text = toText(body)?.trim();
  return text && /^[^\s={"]+=/.test(text) ? Object.fromEntries(new URLSearchParams(text)) : undefined;
}
