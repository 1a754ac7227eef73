/** Route patterns, as rules and adapters write them: `"POST /orders/:id/*"`. */

export type Params = Record<string, string>;

export interface Route {
  readonly pattern: string;
  /** The `:name` segments of a call that matches. `segments` come from `pathSegments`. */
  match(method: string, segments: readonly string[]): Params | undefined;
}

export const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];

/** A `:name` is a whole segment: `:id.json` or `:id*` would not match what it seems to. */
const PARTIAL_NAME = /.*\/:(?![\w-]+(\/|$))/.source;

export const ROUTE_SYNTAX = new RegExp(`^(?!${PARTIAL_NAME})(\\*|${METHODS.join("|")}) +/[^\\s*?#]*\\*?$`);

/** Percent-decodes, leaving text alone that is not valid percent-encoding. */
export function decode(text: string): string {
  try {
    return text.includes("%") ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}

/** Decoded, so that no other spelling of a path slips past the rule that was written for it. */
export function pathSegments(path: string): string[] {
  return path.slice(1).split("/").map(decode);
}

/**
 * The steps that some server could find in one segment, by decoding it again or by splitting at `\` or `;`.
 * What is still encoded after several rounds is taken for the worst case.
 */
export function hiddenSteps(segment: string): string[] {
  let text = segment;
  for (let round = 0; /%[0-7][0-9a-f]/i.test(text); round++) {
    if (round === 4) return ["..", ".."];
    text = text.replace(/%[0-7][0-9a-f]/gi, decode);
  }
  // A server that parses the decoded text as a URL also ends a step at NUL, `?` or `#`, and drops white space.
  return text.split(/[/\\;]/).map((step) => step.replace(/[\0?#].*|\s/gs, ""));
}

export function compileRoute(pattern: string): Route {
  const [verb, path = ""] = pattern.split(/ +/);
  const parts = pathSegments(path);
  const prefix = path.endsWith("*") ? parts.pop()?.slice(0, -1) : undefined;

  return {
    pattern,
    match(method, segments) {
      if (verb !== "*" && verb !== method) return undefined;
      const fits =
        prefix === undefined ? segments.length === parts.length : segments[parts.length]?.startsWith(prefix);
      if (!fits) return undefined;

      const params: Params = {};
      for (const [i, part] of parts.entries()) {
        const segment = segments[i] ?? "";
        if (part.startsWith(":") && segment && hiddenSteps(segment).length === 1)
          params[part.slice(1)] = segment;
        else if (part !== segment) return undefined;
      }
      return params;
    },
  };
}

export function matchesAny(routes: readonly Route[], method: string, segments: readonly string[]): boolean {
  return routes.some((route) => route.match(method, segments));
}

/** Something that an adapter says of a route. */
export interface Routed<Entry> {
  readonly route: Route;
  readonly entry: Entry;
}

export function byRoute<Entry extends { readonly routes: readonly string[] }>(
  entries: readonly Entry[],
): Routed<Entry>[] {
  return entries.flatMap((entry) => entry.routes.map((pattern) => ({ route: compileRoute(pattern), entry })));
}

/** The first entry whose route fits a call. */
export function findRouted<Entry>(
  list: readonly Routed<Entry>[],
  { method, path }: { readonly method: string; readonly path: string },
): { readonly entry: Entry; readonly params: Params } | undefined {
  const segments = pathSegments(path);
  for (const { route, entry } of list) {
    const params = route.match(method, segments);
    if (params) return { entry, params };
  }
  return undefined;
}
