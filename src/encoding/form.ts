import { type Bytes, fromBinary, toBinary, toText } from "./bytes.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

/** A `Content-Type` without its parameters, in lower case. */
export function mediaType(contentType: string | null | undefined): string {
  return contentType?.split(";", 1)[0]?.trim().toLowerCase() ?? "";
}

export function charsetOf(contentType: string | null | undefined): string | undefined {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType ?? "")?.[1]?.toLowerCase();
}

/** Any bytes are Latin-1, and frameworks declare it by default, so that label proves little. */
const LATIN_1 = /^(iso-8859-1|latin1|windows-1252|us-ascii)$/;

/** The first charset that fits: the declared one, UTF-8, or the sender's usual. Some EUC-KR is valid UTF-8 too. */
function charsetFor(bytes: Bytes, contentType?: string | null, usual?: string): string | undefined {
  const declared = charsetOf(contentType);
  const order = LATIN_1.test(declared ?? "") ? ["utf-8", usual, declared] : [declared, "utf-8", usual];
  return order.find((charset) => charset && toText(bytes, charset) !== undefined);
}

/** A body as text. Gives `undefined` if no charset fits. */
export function bodyText(body: Bytes, contentType?: string | null, usual?: string): string | undefined {
  return toText(body, charsetFor(body, contentType, usual));
}

function unescapeForm(binary: string): string {
  const byte = (_: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16));
  return binary.replaceAll("+", " ").replace(/%([\da-f]{2})/gi, byte);
}

/** A form's names and values in their order, with one character for each byte. `undefined` for bytes that are no form. */
export function formPairs(body: Bytes): [string, string][] | undefined {
  // Not `trim`, for which the byte A0, a part of many characters, is white space.
  const form = /^(?:\xef\xbb\xbf)?[\t\n\r ]*([^\0- ={"\x7f-\xff]+=(?:.*[^\t\n\r ])?)/s.exec(
    toBinary(body),
  )?.[1];
  if (!form) return undefined;
  return Array.from(form.matchAll(/(?=[^&])([^&=]*)=?([^&]*)/g), ([, name = "", value = ""]) => [
    unescapeForm(name),
    unescapeForm(value),
  ]);
}

/**
 * A form's fields; of a repeated name the last counts. Gives `undefined` for bytes that are no form.
 * Where no charset fits it is read as Windows-1252, which loses no byte.
 */
export function formFields(
  body: Bytes,
  contentType?: string | null,
  usual?: string,
): Record<string, string> | undefined {
  const pairs = formPairs(body);
  if (!pairs) return undefined;
  const charset = charsetFor(fromBinary(pairs.flat().join("&")), contentType, usual);
  const decoder = new TextDecoder(charset ?? "windows-1252");
  return Object.fromEntries(pairs.map((pair) => pair.map((part) => decoder.decode(fromBinary(part)))));
}
