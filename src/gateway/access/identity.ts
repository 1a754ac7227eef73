import type { Account } from "../config/accounts.ts";
import type { Caller } from "../config/callers.ts";
import type { Claims } from "../config/define.ts";
import { Problem } from "../http/problem.ts";

/** Who is calling. The subject, where there is one, is `claims.sub`. */
export interface Identity {
  readonly caller: Caller;
  readonly claims: Claims;
}

/** Who is calling which account. */
export interface Parties {
  readonly identity: Identity;
  readonly account: Account;
}

/** `<realm>:<sub>`, for a caller that has a subject. A realm has no colon, so no two users share one. */
export function userOf({ caller, claims }: Identity): string | undefined {
  return claims.sub && `${caller.realm}:${claims.sub}`;
}

/** The sender learns only that its credential failed; the log has the reason. */
export function unauthenticated(reason: string): Problem {
  return new Problem("unauthenticated", "The key or token was not accepted.", { reason });
}
