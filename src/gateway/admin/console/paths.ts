export const CONSOLE_PATH = "/_gateway/console";

export type Kind = "calls" | "events";

export function isConsolePath(pathname: string): boolean {
  return pathname === CONSOLE_PATH || pathname.startsWith(`${CONSOLE_PATH}/`);
}

export function listPath(
  account: string,
  kind: Kind,
  query: Record<string, string | undefined> = {},
): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return `${CONSOLE_PATH}/accounts/${account}/${kind}${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`;
}

export function recordPath(account: string, kind: Kind, id: string): string {
  return `${listPath(account, kind)}/${id}`;
}

/** Where to go after signing in: the page that was asked for, if it is one of the console's. */
export function returnPath(wanted: string | null): string {
  const { pathname, search } = new URL(`http://console/${wanted?.slice(1) ?? ""}`);
  return isConsolePath(pathname) ? pathname + search : CONSOLE_PATH;
}
