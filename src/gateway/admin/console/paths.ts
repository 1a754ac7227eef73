import type { Kind } from "../filter.ts";

export const CONSOLE_PATH = "/_gateway/console";
export const SEARCH_PATH = `${CONSOLE_PATH}/search`;

type Query = Record<string, string | undefined>;

export function isConsolePath(pathname: string): boolean {
  return pathname === CONSOLE_PATH || pathname.startsWith(`${CONSOLE_PATH}/`);
}

/** Leaves out what has no value. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export function listPath(account: string, kind: Kind, query: Query = {}): string {
  return withQuery(`${CONSOLE_PATH}/accounts/${account}/${kind}`, query);
}

export function recordPath(account: string, kind: Kind, id: string): string {
  return `${listPath(account, kind)}/${id}`;
}

/** Where to go after signing in: the page that was asked for, if it is one of the console's. */
export function returnPath(wanted: string | null): string {
  const { pathname, search } = new URL(`http://console/${wanted?.slice(1) ?? ""}`);
  return isConsolePath(pathname) ? pathname + search : CONSOLE_PATH;
}
