import { Problem } from "../../http/problem.ts";
import { checkValueCount, refuseField } from "./refusal.ts";

type Tree = Map<string, Tree | string | string[]>;

/** `amount`, `items[0][price]` or `expand[]`. Spaces and control characters are out: parsers trim or cut at them. */
const NAME = /^([^[\]\s\p{Cc}]+)((?:\[[^[\]\p{Cc}]+\]){0,63})(\[\])?$/u;

function decode(encoded: string, part: string): string {
  try {
    return decodeURIComponent(encoded.replaceAll("+", " "));
  } catch {
    throw new Problem("invalid_request", `The ${part} is not percent-encoded UTF-8.`);
  }
}

/** Gives false if the place is taken, whether by a value or by fields below it. */
function insert(
  tree: Tree,
  [step = "", ...rest]: readonly string[],
  value: string,
  appends: boolean,
): boolean {
  const present = tree.get(step);
  if (rest.length > 0) {
    const branch: Tree | string | string[] = present ?? new Map();
    tree.set(step, branch);
    return branch instanceof Map && insert(branch, rest, value, appends);
  }
  if (present === undefined) tree.set(step, appends ? [value] : value);
  else if (appends && Array.isArray(present)) present.push(value);
  else return false;
  return true;
}

function toObject(tree: Tree): Record<string, unknown> {
  const entries = Array.from(tree, ([name, node]) => {
    if (!(node instanceof Map)) return [name, node];
    const isList = [...node.keys()].every((key, index) => key === String(index));
    return [name, isList ? Object.values(toObject(node)) : toObject(node)];
  });
  return Object.fromEntries(entries);
}

/**
 * A form or query as a rule sees it: strings, nested by the brackets in their names, with `a[0]`, `a[1]` or
 * `a[]` as a list. It refuses what two parsers could read in two ways.
 */
export function parseForm(text: string, part: "body" | "query"): Record<string, unknown> {
  if (text.includes(";"))
    throw refuseField([part], "has a `;`, where some servers begin a new field; send it as %3B");
  const tree: Tree = new Map();
  let count = 0;
  for (const [pair] of text.matchAll(/[^&]+/g)) {
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const name = decode(pair.slice(0, equals), part);
    const [, first, brackets, appends] = NAME.exec(name) ?? [];
    if (first === undefined) throw refuseField([part, name], "is not a plain field name");

    const steps = [first, ...(brackets ? brackets.slice(1, -1).split("][") : [])];
    // qs, and so Express, ends a name at the first `]=`, which would make this field vanish.
    if (/(\]|%5d)=/i.test(pair.slice(equals))) {
      throw refuseField([part, ...steps], "has `]=` in its value; send the `=` as %3D");
    }
    count += steps.length;
    checkValueCount(count);
    if (!insert(tree, steps, decode(pair.slice(equals + 1), part), Boolean(appends))) {
      throw refuseField([part, ...steps], "is repeated");
    }
  }
  return toObject(tree);
}
