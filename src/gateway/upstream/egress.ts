/** An account's way out. It is applied after signing, so that a signature is always for the provider's own URL. */
import { NO_BYTES } from "../../encoding/bytes.ts";
import type { Account } from "../config/accounts.ts";
import { type Env, readBinding, readSecret } from "../config/secrets.ts";
import { type Exchanged, exchange, type HttpRequest, type Limits } from "./exchange.ts";
import { headerValue } from "./sign.ts";

export interface Egress {
  /** Its own, which must not come back in a reply. */
  readonly secrets: readonly string[];
  exchange(request: HttpRequest, limits: Limits): Promise<Exchanged>;
}

const DIRECT: Egress = { secrets: [], exchange };

/** Cloudflare's pages for a refused connection, no route, TLS and DNS. Its 522 can follow a request that arrived. */
const NEVER_CONNECTED = [521, 523, 525, 526, 530];
const PING_MS = 3000;

/** A failed fetch does not say how far it got. So a write follows a ping, unless the relay answered this recently. */
const TRUSTED_MS = 30_000;
const answeredAt = new Map<string, number>();

/** A request with no token, which the relay refuses and passes to no one. */
function ping(origin: string, { deadline }: Limits): Promise<Exchanged> {
  const request = { method: "GET", url: new URL(origin), headers: {}, body: NO_BYTES };
  return exchange(request, { deadline: Math.min(deadline, Date.now() + PING_MS) });
}

async function isDown(origin: string, limits: Limits): Promise<boolean> {
  const answer = await ping(origin, limits);
  return (!answer.reply && (answer.status ?? 500) >= 500) || Date.now() >= limits.deadline;
}

/** Whether Cloudflare's page is about the way to the relay, and not one of the provider's that the relay passed on. */
async function stoppedBeforeRelay(origin: string, status: number, limits: Limits): Promise<boolean> {
  if (status >= 500 && !NEVER_CONNECTED.includes(status)) return false;
  const answer = await ping(origin, limits);
  return answer.failure === "cloudflare" && answer.status === status;
}

async function throughRelay(
  origin: string,
  token: string,
  request: HttpRequest,
  limits: Limits,
): Promise<Exchanged> {
  const isWrite = request.method !== "GET" && request.method !== "HEAD";
  const isTrusted = Date.now() - (answeredAt.get(origin) ?? 0) < TRUSTED_MS;
  if (isWrite && !isTrusted && (await isDown(origin, limits))) return { failure: "unreached" };

  const { host, pathname, search } = request.url;
  const headers = { ...request.headers, "gateway-relay-host": host, "gateway-relay-token": token };
  const answer = await exchange({ ...request, url: new URL(origin + pathname + search), headers }, limits);
  if (!answer.reply) {
    const { failure, status = 500 } = answer;
    answeredAt.delete(origin);
    const isUnsent =
      isWrite && failure === "cloudflare" && (await stoppedBeforeRelay(origin, status, limits));
    return isUnsent ? { failure: "unreached" } : answer;
  }

  answeredAt.set(origin, Date.now());
  const { status } = answer.reply;
  const error = answer.reply.headers.get("gateway-relay-error");
  if (status === 401 && error !== null) return { failure: "relay" };
  return (status === 502 || status === 504) && error === "unreached" ? { failure: "unreached" } : answer;
}

/** Throws `NotConfigured` if its binding or token is missing: nothing goes direct in its place. */
export async function egressOf({ egress }: Account, env: Env): Promise<Egress> {
  if (!egress) return DIRECT;
  if ("binding" in egress) {
    const fetcher = readBinding<Fetcher>(env, egress.binding);
    return { secrets: [], exchange: (request, limits) => exchange(request, limits, fetcher) };
  }
  const token = headerValue("Gateway-Relay-Token", await readSecret(env, egress.token));
  const { origin } = new URL(egress.relay);
  return { secrets: [token], exchange: (request, limits) => throughRelay(origin, token, request, limits) };
}
