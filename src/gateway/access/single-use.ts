import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import { EdgeCopy, type Settled } from "../store/edge-copy.ts";
import { nonces } from "../store/nonces/stub.ts";
import type { Spending } from "../store/nonces/tokens-table.ts";
import { digestOf } from "../store/shards.ts";
import type { Parties } from "./identity.ts";

/** A single-use token, and the call that it is offered for. */
export interface TokenUse {
  readonly token: string;
  /** The same only for repeats of one keyed call. */
  readonly use: string;
  readonly expiresAt: number;
  /** How long its use may be repeated. */
  readonly repeatMs: number;
}

const DAY_MS = 24 * 60 * 60_000;

/** Covers a request that was authenticated just before `exp` and whose body came slowly. */
const GRACE_MS = DAY_MS;

const copy = new EdgeCopy<Spending & Settled>({ name: "token", weigh: () => 400 });

/** Once the ledger has forgotten a call, repeating it would pay again, so a token's use ends well before. */
export function repeatWindowMs({ retentionDays: days }: Account): number {
  return Math.max(days - 1, days / 2) * DAY_MS;
}

export function isRepeat(spending: Spending, { use, repeatMs }: TokenUse): boolean {
  return spending.use === use && Date.now() < spending.spentAt + repeatMs;
}

export function findSpending(env: Env, token: string): Promise<Spending | undefined> {
  return nonces.ask(env, "tokens", nonces.of(token), (shard) => shard.spending(token));
}

/** Gives what the token was spent on, which is another use if one came first. */
export function recordSpending(env: Env, { token, use, expiresAt }: TokenUse): Promise<Spending> {
  return nonces.ask(env, "tokens", nonces.of(token), (shard) => shard.spend(token, use, expiresAt));
}

function tokenSpent(): Problem {
  return new Problem("token_spent", "This single-use token has been used for another call.");
}

/** For a single-use token, refuses it if it was spent on anything but `use`. Checking spends nothing. */
export async function checkTokenUse(
  exchange: Exchange,
  { identity: { caller, claims }, account }: Parties,
  use: string,
): Promise<TokenUse | undefined> {
  if (!caller.jwt?.singleUse) return undefined;
  const token = await digestOf([caller.jwt.issuer, claims.jti]);
  // Capped at what a Date can hold, since an alarm is set for it.
  const expiresAt = Math.min(Math.ceil(Number(claims.exp) * 1000) + GRACE_MS, 4e12);
  const tokenUse = { token, use, expiresAt, repeatMs: repeatWindowMs(account) };

  let spending: Spending | undefined = await copy.recall(exchange, token);
  if (!spending) {
    spending = await findSpending(exchange.env, token);
    if (spending)
      copy.keep(exchange, token, { use: spending.use, spentAt: spending.spentAt, expiresAt }, true);
  }
  if (spending && !isRepeat(spending, tokenUse)) throw tokenSpent();
  return tokenUse;
}

/** The last step before a call is claimed and sent, so that a refused call spends nothing. */
export async function spendToken(env: Env, tokenUse: TokenUse): Promise<void> {
  const spending = await recordSpending(env, tokenUse);
  if (Date.now() >= tokenUse.expiresAt || !isRepeat(spending, tokenUse)) throw tokenSpent();
}
