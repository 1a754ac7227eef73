import type { Bytes } from "../../../encoding/bytes.ts";
import { exactDecimal, Json } from "../../../encoding/json.ts";
import { skipMark, skipSpace, skipString, skipValue } from "../../../encoding/json-syntax.ts";
import { checkValueCount, refuseField } from "./refusal.ts";

/**
 * A JSON body as a rule sees it. It refuses what two parsers could read in two ways: a repeated key, broken
 * text, or a number that a double would round. Whole numbers past 2^53 become bigints, so that ids stay exact.
 */
export function parseJson(body: Bytes): unknown {
  const { document: text, start } = Json.parse(body);
  const path: PropertyKey[] = ["body"];
  let at = start;
  let count = 0;

  /** Parsers variously keep, replace or drop half of a surrogate pair. */
  function wellFormed(string: string): string {
    if (/\p{Cs}/u.test(string)) throw refuseField(path, "has an unpaired surrogate");
    return string;
  }

  function readScalar(): unknown {
    const source = text.slice(at, skipValue(text, at));
    at += source.length;
    const value: unknown = JSON.parse(source);
    if (typeof value === "string") return wellFormed(value);
    if (typeof value !== "number") return value;
    if (/^-?\d{16,40}$/.test(source) && !Number.isSafeInteger(value)) return BigInt(source);
    if (String(value) === source || exactDecimal(String(value)) === exactDecimal(source)) return value;
    throw refuseField(path, "has more digits than can be checked");
  }

  function readKey(): string {
    const end = skipString(text, at);
    const key: string = JSON.parse(text.slice(at, end));
    at = skipMark(":", text, end);
    return wellFormed(key);
  }

  function readValue(): unknown {
    checkValueCount(++count);
    const isArray = text[at] === "[";
    if (!isArray && text[at] !== "{") return readScalar();

    const members = new Map<string | number, unknown>();
    at = skipSpace(text, at + 1);
    while (text[at] !== "]" && text[at] !== "}") {
      const key = isArray ? members.size : readKey();
      path.push(key);
      if (members.has(key)) throw refuseField(path, "is repeated");
      members.set(key, readValue());
      path.pop();
      at = skipSpace(text, at);
      if (text[at] === ",") at = skipSpace(text, at + 1);
    }
    at++;
    return isArray ? [...members.values()] : Object.fromEntries(members);
  }

  return readValue();
}
