/** Who is at the console. Nothing is stored: a session is a cookie that its caller's own key has signed. */

import { hmac, isHmac } from "../../../crypto/hash.ts";
import { equalSecrets, fromHex, NO_BYTES, toBytes, toHex } from "../../../encoding/bytes.ts";
import { type Audience, authenticate, identifyByToken } from "../../access/authenticate.ts";
import { type Identity, unauthenticated } from "../../access/identity.ts";
import { checkRateLimit } from "../../access/rate-limit.ts";
import { hardToGuess, readSecrets } from "../../config/secrets.ts";
import { isLoopback } from "../../http/address.ts";
import type { Exchange } from "../../http/exchange.ts";
import { Problem } from "../../http/problem.ts";
import { digestOf } from "../../store/shards.ts";
import { ACCESS_HEADER, requireAdmin } from "../operator.ts";
import { CONSOLE_PATH } from "./paths.ts";

const SESSION_SECONDS = 60 * 60;
const COOKIE = "countersign_console";

/** The signed part, which is caller, expiry and a nonce, and then its signature. */
const SESSION = /(?:^|;\s*)countersign_console=(([\w-]+)\.(\d+)\.[\w-]+)\.([0-9a-f]{64})(?:;|$)/;

export interface Session {
  readonly operator: Identity;
  /** Every form carries it. It comes from the session's credential, which another site cannot read. */
  readonly csrf: string;
  readonly hasCookie: boolean;
}

/** The host is signed so that a session is worth nothing at another gateway that has the same key. */
function message({ url }: Exchange, signed: string): string[] {
  return [`countersign console session\n${url.host}\n${signed}`];
}

function cookie({ url }: Exchange, value: string, seconds: number): string {
  const secure = url.protocol === "http:" && isLoopback(url.hostname) ? "" : "; Secure";
  return `${COOKIE}=${value}; Path=${CONSOLE_PATH}; Max-Age=${seconds}; HttpOnly; SameSite=Strict${secure}`;
}

async function admit(exchange: Exchange, audience: Audience, identity: Identity): Promise<Identity> {
  exchange.line.caller = identity.caller.name;
  await checkRateLimit(exchange, identity);
  return requireAdmin(audience, identity);
}

/** Gives the `Set-Cookie` that starts a session. */
export async function signIn(exchange: Exchange, audience: Audience, key: string): Promise<string> {
  const { caller } = await admit(exchange, audience, await identifyByToken(exchange, key, audience));
  if (!caller.apiKey) throw unauthenticated("the console's form takes a key, and was given a JWT");
  const signed = [caller.name, Date.now() + SESSION_SECONDS * 1000, crypto.randomUUID()].join(".");
  const signature = await hmac("SHA-256", key, message(exchange, signed));
  return cookie(exchange, `${signed}.${toHex(signature)}`, SESSION_SECONDS);
}

export function signOut(exchange: Exchange): string {
  return cookie(exchange, "", 0);
}

async function sessionOf(operator: Identity, credential: string, hasCookie: boolean): Promise<Session> {
  return { operator, csrf: await digestOf(["countersign console form", credential]), hasCookie };
}

async function cookieSession(exchange: Exchange, audience: Audience): Promise<Session | undefined> {
  const { request, config, env } = exchange;
  const [, signed = "", name, expiresAt, hex = ""] = SESSION.exec(request.headers.get("cookie") ?? "") ?? [];
  const caller = config.callers.find((caller) => caller.name === name);
  if (!caller?.apiKey || !(Date.now() < Number(expiresAt))) return undefined;
  // A key that has been deleted ends its sessions like one that has been replaced.
  const keys = await readSecrets(env, caller.apiKey, hardToGuess).catch(() => []);
  if (!(await isHmac("SHA-256", keys, message(exchange, signed), [fromHex(hex) ?? NO_BYTES])))
    return undefined;
  return sessionOf(await admit(exchange, audience, { caller, claims: {} }), hex, true);
}

/** The cookie comes before Access's token, so that a key still works behind an Access that is no caller. */
export async function findSession(exchange: Exchange, audience: Audience): Promise<Session> {
  const { headers } = exchange.request;
  const session = headers.has("authorization") ? undefined : await cookieSession(exchange, audience);
  if (session) return session;
  const credential = headers.get("authorization") ?? headers.get(ACCESS_HEADER);
  if (credential === null) {
    const detail = exchange.request.method === "POST" ? "Your session has ended. Nothing was done." : "";
    throw new Problem("unauthenticated", detail, { reason: "there is no live session" });
  }
  return sessionOf(requireAdmin(audience, await authenticate(exchange, audience)), credential, false);
}

export function checkCsrf({ csrf }: Session, form: URLSearchParams): void {
  if (equalSecrets(toBytes(form.get("csrf") ?? ""), toBytes(csrf))) return;
  throw new Problem(
    "forbidden",
    "This form is not from your session. Open its page again. Nothing was done.",
  );
}
