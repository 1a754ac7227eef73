import { type Part, toText } from "./bytes.ts";
import {
  JsonError,
  JsonTooDeep,
  notJson,
  skipMark,
  skipSpace,
  skipString,
  skipValue,
} from "./json-syntax.ts";

/** An object's field, or an array's item named by its index. `start` is where its text begins. */
interface Member {
  readonly name: string;
  readonly start: number;
  readonly value: Json;
}

const KINDS = {
  "{": "object",
  "[": "array",
  '"': "string",
  t: "literal",
  f: "literal",
  n: "literal",
} as const;

/** A value up to this length remembers its members, so that reading several of them scans it once. */
const SMALL = 32_768;

function unquote(source: string): string {
  return source.includes("\\") ? JSON.parse(source) : source.slice(1, -1);
}

/**
 * A JSON value as a span of its own text. Nothing is re-serialised, so `510.50` and 64-bit ids survive.
 *
 * @example
 * Json.parse('{"order": {"id": 9007199254740993}}').text("order", "id"); // "9007199254740993"
 */
export class Json {
  readonly document: string;
  readonly start: number;
  readonly end: number;
  #members: Map<string, Json> | undefined;

  private constructor(document: string, start: number) {
    this.document = document;
    this.start = start;
    this.end = skipValue(document, start);
  }

  /** Throws a `JsonError` unless the input is exactly one JSON value. */
  static parse(input: Part): Json {
    const document = typeof input === "string" ? input : toText(input);
    if (document === undefined) throw new JsonError("not valid JSON (it is not UTF-8)");
    const json = new Json(document, skipSpace(document, 0));
    if (skipSpace(document, json.end) < document.length) throw notJson(json.end);
    return json;
  }

  /** Like `parse`, but gives `undefined` for what is not JSON. Nesting past the limit still throws. */
  static tryParse(input: Part): Json | undefined {
    try {
      return Json.parse(input);
    } catch (error) {
      if (error instanceof JsonTooDeep) throw error;
      return undefined;
    }
  }

  get source(): string {
    return this.document.slice(this.start, this.end);
  }

  get kind(): "object" | "array" | "string" | "number" | "literal" {
    return KINDS[this.document[this.start] as keyof typeof KINDS] ?? "number";
  }

  *members(): Generator<Member> {
    const { document, kind } = this;
    if (kind !== "object" && kind !== "array") return;
    let start = skipSpace(document, this.start + 1);
    for (let index = 0; start < this.end - 1; index++) {
      let name = String(index);
      let at = start;
      if (kind === "object") {
        at = skipString(document, start);
        name = unquote(document.slice(start, at));
        at = skipMark(":", document, at);
      }
      const value = new Json(document, at);
      yield { name, start, value };
      start = skipSpace(document, skipSpace(document, value.end) + 1);
    }
  }

  /** The value at a path of names and indexes. Of a repeated name the last counts, as in `JSON.parse`. */
  get(...path: string[]): Json | undefined {
    let found: Json | undefined = this;
    for (const step of path) if (found) found = found.#member(step);
    return found;
  }

  #member(step: string): Json | undefined {
    if (this.#members) return this.#members.get(step);
    const members = new Map<string, Json>();
    const isSmall = this.end - this.start <= SMALL;
    for (const { name, value } of this.members()) if (isSmall || name === step) members.set(name, value);
    if (isSmall) this.#members = members;
    return members.get(step);
  }

  /** The string at a path, or a number's own digits. Gives `undefined` for anything else. */
  text(...path: string[]): string | undefined {
    const value = this.get(...path);
    if (value?.kind === "string") return unquote(value.source);
    return value?.kind === "number" ? value.source : undefined;
  }
}

/** One spelling for each decimal number, with no rounding: `510.50` and `5.105e2` both give `5105e-1`. */
export function exactDecimal(number: string): string {
  const [, sign, whole, fraction = "", exponent = 0] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(number) ?? [];
  if (whole === undefined) return number;
  const digits = (whole + fraction).replace(/^0+/, "");
  let length = digits.length;
  while (digits[length - 1] === "0") length--;
  if (length === 0) return "0";
  return `${sign}${digits.slice(0, length)}e${Number(exponent) - fraction.length + digits.length - length}`;
}

/** One spelling for all texts that say the same, whatever their spacing, escapes and order of fields. */
export function canonical(json: Json): string {
  const { kind } = json;
  if (kind === "number") return exactDecimal(json.source);
  if (kind === "string") return JSON.stringify(json.text());
  if (kind === "literal") return json.source;
  const members = Array.from(json.members(), ({ name, value }) => JSON.stringify(name) + canonical(value));
  return `${kind}(${members.sort().join()})`;
}
