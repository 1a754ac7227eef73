import { toBytes } from "../../encoding/bytes.ts";
import { readJson } from "../../providers/kit/messages.ts";
import type { Received } from "../../providers/kit/webhooks.ts";
import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { outboundOf } from "../upstream/call.ts";
import { FAILURES } from "../upstream/reply.ts";
import { send } from "../upstream/send.ts";
import { asRejection, rejected } from "./verify.ts";

/** The sender is waiting, and few wait longer. */
const TIMEOUT_MS = 15_000;

/** The refusals that are about the object. Any other, such as 401 or 429, is about the moment or our credentials. */
const NOT_OURS = [400, 403, 404, 410, 422];

function unconfirmed(reason: string): Problem {
  return new Problem("provider_unavailable", "The webhook cannot be confirmed now. Send it again.", {
    status: 503,
    reason: `confirming the webhook failed: ${reason}`,
    retryAfter: 1,
  });
}

/** The events to store. Where a signature proves too little, the provider is asked before anything is acknowledged. */
export async function confirmedEvents(
  account: Account,
  env: Env,
  { events, confirm }: Received,
): Promise<Received["events"]> {
  if (!confirm) return events;
  const { method, path, body = "" } = confirm.request;
  const limits = { deadline: Date.now() + Math.min(account.timeoutMs, TIMEOUT_MS), maxBytes: MiB };
  const { reply, failure } = await send(
    account,
    outboundOf(account, method, path, toBytes(body)),
    env,
    limits,
  ).catch((error: unknown) => {
    throw error instanceof Problem ? unconfirmed(error.facts.reason ?? error.message) : error;
  });
  if (!reply) throw unconfirmed(FAILURES[failure]);
  if (NOT_OURS.includes(reply.status)) {
    throw rejected(`the provider answered ${reply.status} when asked to confirm it`);
  }
  if (reply.status >= 300) throw unconfirmed(`the provider answered ${reply.status}`);
  const answer = readJson(reply.body);
  if (!answer) throw unconfirmed("the provider's answer is not JSON");
  try {
    return confirm.events?.(answer) ?? events;
  } catch (error) {
    throw asRejection(error);
  }
}
