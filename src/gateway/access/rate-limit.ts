import { readBinding } from "../config/secrets.ts";
import { senderNetwork } from "../http/address.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import type { Identity } from "./identity.ts";

/** The shorter of the binding's two periods. It does not say which it has. */
const RETRY_AFTER_SECONDS = 10;

export async function checkRateLimit(
  { env, request }: Exchange,
  { caller, claims }: Identity,
): Promise<void> {
  if (!caller.rateLimit) return;
  const limiter = readBinding<RateLimit>(env, caller.rateLimit.binding);
  const who = caller.public ? senderNetwork(request.headers) : (claims.sub ?? "");
  const { success } = await limiter.limit({ key: `${caller.name}:${who}` });
  if (!success)
    throw new Problem("rate_limited", "Too many calls. Nothing was sent.", {
      retryAfter: RETRY_AFTER_SECONDS,
    });
}
