/** Cloudflare Turnstile, for the writes of a public caller. */
import { toText } from "../../encoding/bytes.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Turnstile } from "../config/callers.ts";
import { readSecret } from "../config/secrets.ts";
import { readBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { sleep, withTimeout } from "../http/timeout.ts";
import { digestOf } from "../store/shards.ts";
import { USER_AGENT } from "../upstream/user-agent.ts";
import type { Parties } from "./identity.ts";
import { findSpending, isRepeat, recordSpending, repeatWindowMs } from "./single-use.ts";

const MAX_TOKEN_LENGTH = 2048;
const TIMEOUT_MS = 5000;

/** How long a repeat that raced its first attempt gives that attempt to store the token. */
const RACE_MS = 250;

/** Cloudflare's test site keys give this token every time, and only its test secrets pass it. */
const TEST_TOKEN = "XXXX.DUMMY.TOKEN.XXXX";

interface Verdict {
  readonly success: boolean;
  readonly hostname?: string;
  readonly action?: string;
  readonly errors: string;
}

function failed(reason: string): Problem {
  return new Problem("challenge_failed", "Send a fresh Turnstile token in Gateway-Turnstile.", { reason });
}

function unavailable(reason: string): Problem {
  return new Problem("state_unavailable", "The Turnstile token could not be checked. Nothing was sent.", {
    reason: `Turnstile ${reason}`,
    retryAfter: 1,
  });
}

async function askTurnstile(url: string, fields: object): Promise<Verdict> {
  const answer = await withTimeout(TIMEOUT_MS, async (signal) => {
    const response = await fetch(url, {
      method: "POST",
      headers: { "content-type": "application/json", "user-agent": USER_AGENT },
      body: JSON.stringify(fields),
      redirect: "manual",
      signal,
    });
    const body = await readBody(response, MiB);
    // A refused token or secret may come with a 400.
    return body && (response.ok || response.status === 400) ? JSON.parse(toText(body) ?? "") : undefined;
  }).catch(() => undefined);
  if (typeof answer?.success !== "boolean") throw unavailable("gave no verdict");
  return { ...answer, errors: String(answer["error-codes"] ?? "").slice(0, 100) };
}

async function verify({ request, env }: Exchange, turnstile: Turnstile, token: string, use: string) {
  const verdict = await askTurnstile(turnstile.verifyUrl, {
    secret: await readSecret(env, turnstile.secret),
    response: token,
    remoteip: request.headers.get("cf-connecting-ip") ?? undefined,
    // The same for every repeat of a call, so that a verdict that was lost can be had again.
    idempotency_key: (await digestOf([token, use])).replace(/(.{8})(.{4}).(...).(...)/, "$1-$2-4$3-8$4-"),
  });
  if (/input-secret/.test(verdict.errors))
    throw new NotConfigured(`Turnstile refused ${turnstile.secret.env}`);
  if (/internal-error/.test(verdict.errors)) throw unavailable("had an internal error");
  return verdict;
}

/** Refuses a write unless its token is fresh, or was spent on this `use`: the same only for repeats of one keyed call. */
export async function checkChallenge(
  exchange: Exchange,
  { identity, account }: Parties,
  use: string,
): Promise<void> {
  const { turnstile } = identity.caller;
  if (!turnstile) return;
  const { request, env } = exchange;
  const given = request.headers.get("gateway-turnstile");
  if (!given || given.length > MAX_TOKEN_LENGTH) throw failed("Gateway-Turnstile is missing or too long");
  const token = await digestOf(["turnstile", given, given === TEST_TOKEN && use]);
  const repeatMs = repeatWindowMs(account);
  const tokenUse = { token, use, repeatMs, expiresAt: Date.now() + repeatMs };

  let spending = await findSpending(env, token);
  if (!spending) {
    const { success, hostname = "", action, errors } = await verify(exchange, turnstile, given, use);
    if (success) {
      if (turnstile.hostnames?.includes(hostname) === false)
        throw failed("the token is for another hostname");
      if (turnstile.action && turnstile.action !== action) throw failed("the token is for another action");
      spending = await recordSpending(env, tokenUse);
    } else if (/duplicate/.test(errors)) {
      await sleep(RACE_MS);
      spending = await findSpending(env, token);
    }
    if (!spending) throw failed(`Turnstile refused the token: ${errors}`);
  }
  if (!isRepeat(spending, tokenUse)) throw failed("the token was spent on another call");
}
