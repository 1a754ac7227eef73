import { equalSecrets, fromBase64, NO_BYTES, toBytes, toText } from "../../encoding/bytes.ts";
import type { Caller } from "../config/callers.ts";
import { hardToGuess, readSecrets } from "../config/secrets.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import { checkOrigin } from "./cors.ts";
import { type Identity, unauthenticated } from "./identity.ts";
import { identifyByJwt } from "./jwt.ts";
import { checkRateLimit } from "./rate-limit.ts";

/** Where a request is going. */
export interface Audience {
  /** A header that may hold the token in place of `Authorization`. */
  readonly keyHeader?: string | undefined;
  /** Whether a caller has any business here. Only such a caller's unusable key makes a request `not_configured`. */
  admits(caller: Caller): boolean;
}

/** The token, wherever a provider's SDK puts its key. A credential that cannot be read is still a credential. */
function presentedToken(headers: Headers, keyHeader: string | undefined): string | undefined {
  const authorization = headers.get("authorization");
  if (authorization === null) return keyHeader ? (headers.get(keyHeader) ?? undefined) : undefined;

  const [, scheme = "", value = ""] = /^(\S+)\s+(.*)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() !== "basic") return "";
  const [user = "", ...password] = (toText(fromBase64(value) ?? NO_BYTES) ?? "").split(":");
  return password.join(":") || user;
}

export async function identifyByToken(
  { config, env }: Exchange,
  token: string,
  audience: Audience,
): Promise<Identity> {
  const given = toBytes(token);
  const matches: Caller[] = [];
  let unusable: unknown;
  for (const caller of config.callers) {
    if (!caller.apiKey) continue;
    try {
      const keys = await readSecrets(env, caller.apiKey, hardToGuess);
      if (keys.some((key) => equalSecrets(given, toBytes(key)))) matches.push(caller);
    } catch (error) {
      if (audience.admits(caller)) unusable ??= error;
    }
  }
  const [caller, another] = matches;
  if (caller && another) throw unauthenticated(`${caller.name} and ${another.name} have the same key`);
  if (caller) return { caller, claims: {} };

  const identity = await identifyByJwt(token, config.callers, env);
  if (identity) return identity;
  throw unusable ?? unauthenticated("the credential is neither a caller's key nor a JWT");
}

function identify(exchange: Exchange, audience: Audience): Identity | Promise<Identity> {
  const { request, config, binding } = exchange;
  if (binding) {
    const caller = config.callers.find((caller) => caller.binding && caller.name === binding.caller);
    if (!caller)
      throw unauthenticated("the service binding's props.caller names no caller with `binding: true`");
    return { caller, claims: {} };
  }

  const token = presentedToken(request.headers, audience.keyHeader);
  if (token !== undefined) return identifyByToken(exchange, token, audience);
  const caller = config.callers.find((caller) => caller.public && audience.admits(caller));
  if (!caller)
    throw new Problem("unauthenticated", "Send a key or token as `Authorization: Bearer <token>`.");
  return { caller, claims: {} };
}

/** Establishes who is calling, from an allowed origin and within their rate. Nothing of the body is read. */
export async function authenticate(exchange: Exchange, audience: Audience): Promise<Identity> {
  const identity = await identify(exchange, audience);
  exchange.line.caller = identity.caller.name;
  checkOrigin(exchange, identity.caller);
  await checkRateLimit(exchange, identity);
  return identity;
}
