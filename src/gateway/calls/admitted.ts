import type { Identity } from "../access/identity.ts";
import type { Passed } from "../access/rules/rules.ts";
import type { Account } from "../config/accounts.ts";
import type { Outbound } from "../upstream/call.ts";

/** A call that a rule has let through. */
export interface Admitted extends Passed {
  readonly account: Account;
  readonly identity: Identity;
  readonly call: Outbound;
}
