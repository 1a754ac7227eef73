/** Finds where JSON values end (RFC 8259) without building them, so a large body costs no memory. */

const MAX_DEPTH = 64;

export class JsonError extends Error {}

export class JsonTooDeep extends JsonError {
  constructor() {
    super(`JSON nested more than ${MAX_DEPTH} deep`);
  }
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids exactly these in a string
const PLAIN_TEXT = /[^"\\\x00-\x1f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

export function notJson(at: number): JsonError {
  return new JsonError(`not valid JSON (at character ${at + 1})`);
}

function skipPattern(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  if (!pattern.test(text)) throw notJson(at);
  return pattern.lastIndex;
}

export function skipSpace(text: string, from: number): number {
  let at = from;
  while (text[at] === " " || text[at] === "\n" || text[at] === "\r" || text[at] === "\t") at++;
  return at;
}

export function skipString(text: string, from: number): number {
  if (text[from] !== '"') throw notJson(from);
  let at = skipPattern(PLAIN_TEXT, text, from + 1);
  while (text[at] !== '"') at = skipPattern(PLAIN_TEXT, text, skipPattern(ESCAPE, text, at));
  return at + 1;
}

/** Skips `mark` and the white space around it. */
export function skipMark(mark: string, text: string, from: number): number {
  const at = skipSpace(text, from);
  if (text[at] !== mark) throw notJson(at);
  return skipSpace(text, at + 1);
}

export function skipValue(text: string, from: number, depth = 1): number {
  const first = text[from];
  if (first === '"') return skipString(text, from);
  if (first !== "{" && first !== "[") return skipPattern(SCALAR, text, from);
  if (depth > MAX_DEPTH) throw new JsonTooDeep();

  const last = first === "{" ? "}" : "]";
  let at = skipSpace(text, from + 1);
  if (text[at] === last) return at + 1;
  for (;;) {
    if (first === "{") at = skipMark(":", text, skipString(text, at));
    at = skipSpace(text, skipValue(text, at, depth + 1));
    if (text[at] === last) return at + 1;
    at = skipMark(",", text, at);
  }
}
