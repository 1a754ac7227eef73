import type { Env } from "../config/secrets.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import { EdgeCopy, type Settled } from "../store/edge-copy.ts";
import { RETENTION_MS } from "../store/expiry.ts";
import { nonces } from "../store/nonces/stub.ts";
import type { Spending } from "../store/nonces/tokens-table.ts";
import { digestOf } from "../store/shards.ts";
import type { Identity } from "./identity.ts";

/** A single-use token, and the call that it is offered for. */
export interface TokenUse {
  readonly token: string;
  /** The same only for repeats of one keyed call. */
  readonly use: string;
  readonly expiresAt: number;
}

/** Covers a request that was authenticated just before `exp` and whose body came slowly. */
const GRACE_MS = 24 * 60 * 60_000;

const copy = new EdgeCopy<Spending & Settled>({ name: "token", weigh: () => 400 });

/** Once the ledger has forgotten a call, repeating it would pay again, so by then even that use is over. */
function allows(spending: Spending, tokenUse: TokenUse): boolean {
  return spending.use === tokenUse.use && Date.now() < spending.spentAt + RETENTION_MS - GRACE_MS;
}

function tokenSpent(): Problem {
  return new Problem("token_spent", "This single-use token has been used for another call.");
}

/** For a single-use token, refuses it if it was spent on anything but `use`. Checking spends nothing. */
export async function checkTokenUse(
  exchange: Exchange,
  { caller, claims }: Identity,
  use: string,
): Promise<TokenUse | undefined> {
  if (!caller.jwt?.singleUse) return undefined;
  const token = await digestOf([caller.jwt.issuer, claims.jti]);
  // Capped at what a Date can hold, since an alarm is set for it.
  const tokenUse = { token, use, expiresAt: Math.min(Math.ceil(Number(claims.exp) * 1000) + GRACE_MS, 4e12) };

  let spending: Spending | undefined = await copy.recall(exchange, token);
  if (!spending) {
    spending = await nonces.ask(exchange.env, "tokens", nonces.of(token), (shard) => shard.spending(token));
    if (spending)
      copy.keep(
        exchange,
        token,
        { use: spending.use, spentAt: spending.spentAt, expiresAt: tokenUse.expiresAt },
        true,
      );
  }
  if (spending && !allows(spending, tokenUse)) throw tokenSpent();
  return tokenUse;
}

/** The last step before a call is claimed and sent, so that a refused call spends nothing. */
export async function spendToken(env: Env, tokenUse: TokenUse): Promise<void> {
  const { token, use, expiresAt } = tokenUse;
  const spending = await nonces.ask(env, "tokens", nonces.of(token), (shard) =>
    shard.spend(token, use, expiresAt),
  );
  if (Date.now() >= expiresAt || !allows(spending, tokenUse)) throw tokenSpent();
}
