import type { Identity } from "../access/identity.ts";
import type { Account, Rule } from "../config/accounts.ts";
import type { Outbound } from "../upstream/call.ts";

/** A call that a rule has let through. */
export interface Admitted {
  readonly account: Account;
  readonly identity: Identity;
  readonly rule: Rule;
  readonly call: Outbound;
}
