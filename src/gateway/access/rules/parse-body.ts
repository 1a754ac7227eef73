import { type Bytes, toText } from "../../../encoding/bytes.ts";
import { charsetOf, FORM_TYPE, mediaType } from "../../../encoding/form.ts";
import { Problem } from "../../http/problem.ts";
import { parseForm } from "./parse-form.ts";
import { parseJson } from "./parse-json.ts";
import { refuseField } from "./refusal.ts";

/** One type with no parameter but a charset, so that the provider cannot pick another from the same header. */
const PLAIN_TYPE = /^[\w/.+-]+\s*(;\s*charset\s*=\s*("[\w-]+"|[\w-]+)\s*)?;?$/i;
const JSON_TYPE = /^application\/(.+\+)?json$/;

/** Some HTTP libraries name one of these by default. They agree with UTF-8 on ASCII alone. */
const ASCII_CHARSET = /^(us-ascii|iso-8859-1|windows-1252)$/;

function readsAsUtf8(charset: string, body: Bytes, isForm: boolean): boolean {
  if (/^utf-?8$/.test(charset)) return true;
  if (!ASCII_CHARSET.test(charset) || body.some((byte) => byte > 0x7f)) return false;
  return !isForm || !/%[89a-f]/i.test(toText(body) ?? "");
}

function formText(body: Bytes): string {
  // Decoding drops a byte-order mark, which the provider would take for part of the first name.
  if (body[0] === 0xef && body[1] === 0xbb && body[2] === 0xbf) {
    throw new Problem("invalid_request", "The form begins with a byte-order mark.");
  }
  const text = toText(body);
  if (text === undefined) throw new Problem("invalid_request", "The form is not UTF-8.");
  // As from `curl -d`. One text can be both, and a provider that sniffs would read what the rule did not.
  if (/^\s*[{[]/.test(text)) throw refuseField(["body"], "looks like JSON, but has a form's Content-Type");
  return text;
}

/** A body as a rule sees it, read by its `Content-Type`. `isText` says that its values can only be strings. */
export function parseBody(contentType: string | undefined, body: Bytes): { value: unknown; isText: boolean } {
  const type = PLAIN_TYPE.test(contentType ?? "") ? mediaType(contentType) : "";
  const isText = type === FORM_TYPE;
  if (!isText && body.length === 0) return { value: undefined, isText };
  if (!isText && !JSON_TYPE.test(type)) {
    throw refuseField(["body"], "must have the Content-Type of JSON or of a form");
  }
  if (!readsAsUtf8(charsetOf(contentType) ?? "utf-8", body, isText)) {
    throw refuseField(["body"], "must have the charset UTF-8");
  }
  return { value: isText ? parseForm(formText(body), "body") : parseJson(body), isText };
}
