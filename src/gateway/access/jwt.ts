import { decodeJwt, errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from "jose";
import { hmacKey } from "../../crypto/hash.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Caller, Jwt } from "../config/callers.ts";
import { type Env, hardToGuess, readSecrets } from "../config/secrets.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { Recent } from "../store/recent.ts";
import { type Identity, unauthenticated } from "./identity.ts";
import { keysAt } from "./jwks.ts";

/** The tolerance allows for an issuer's clock that runs ahead. `exp` is checked again without it. */
const CHECKS = { clockTolerance: 60, requiredClaims: ["exp"] };
const WITH_PUBLIC_KEY = {
  ...CHECKS,
  algorithms: "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" "),
};
const WITH_SECRET = { ...CHECKS, algorithms: ["HS256"] };

/** An `exp` past this was minted from `Date.now()`, and the token would never expire. */
const MAX_EXP = 1e12;
const REMEMBER_MS = 60_000;

/** A signed-in user sends one token many times, and checking its signature is the dearest step of a call. */
const verified = new Recent<{ identity: Identity; until: number }>(MiB);

function has(claim: unknown, value: unknown): boolean {
  return Array.isArray(claim) ? claim.includes(value) : claim === value;
}

/** Narrows step by step, so that the log can say which claim was at fault. */
function callerOf(claims: JWTPayload, callers: readonly Caller[]): Caller & { jwt: Jwt } {
  const byIssuer = callers.filter(
    (caller): caller is Caller & { jwt: Jwt } => caller.jwt !== undefined && caller.jwt.issuer === claims.iss,
  );
  if (byIssuer.length === 0) throw unauthenticated("the token's iss is no caller's issuer");
  const byAudience = byIssuer.filter(({ jwt }) => has(claims[jwt.audienceClaim], jwt.audience));
  if (byAudience.length === 0) throw unauthenticated("the token's aud is wrong or missing");
  const [caller, another] = byAudience.filter(({ jwt }) =>
    Object.entries(jwt.claims).every(([name, value]) => has(claims[name], value)),
  );
  if (!caller) throw unauthenticated("the token lacks a value that jwt.claims requires");
  if (another) throw unauthenticated(`the token matches both ${caller.name} and ${another.name}`);
  return caller;
}

async function verifyWithAny(
  token: string,
  keys: Iterable<CryptoKey> | AsyncIterable<CryptoKey>,
  options: JWTVerifyOptions,
): Promise<unknown> {
  for await (const key of keys) {
    try {
      return await jwtVerify(token, key, options);
    } catch (error) {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
    }
  }
  throw new errors.JWSSignatureVerificationFailed();
}

async function verify(token: string, jwt: Jwt, env: Env): Promise<unknown> {
  if (jwt.jwksUrl) {
    return jwtVerify(token, keysAt(jwt.jwksUrl), WITH_PUBLIC_KEY).catch((error: unknown) => {
      // A token with no `kid` fits both keys of an issuer that is rotating.
      if (error instanceof errors.JWKSMultipleMatchingKeys)
        return verifyWithAny(token, error, WITH_PUBLIC_KEY);
      throw error;
    });
  }
  const secrets = await readSecrets(env, jwt.secret ?? [], hardToGuess);
  const keys = await Promise.all(secrets.map((secret) => hmacKey("SHA-256", secret)));
  return verifyWithAny(token, keys, WITH_SECRET);
}

function refusalOf(error: unknown): unknown {
  if (error instanceof Problem || error instanceof NotConfigured) return error;
  if (error instanceof errors.JWTExpired) return expired();
  if (error instanceof errors.JWTClaimValidationFailed)
    return unauthenticated(`the token's ${error.claim} is wrong or missing`);
  return unauthenticated(
    `the token failed: ${error instanceof errors.JOSEError ? error.code : "unusable key"}`,
  );
}

function expired(): Problem {
  return new Problem("unauthenticated", "The token has expired.", { reason: "the token has expired" });
}

function unverifiedClaims(token: string): JWTPayload | undefined {
  try {
    return decodeJwt(token);
  } catch {
    return undefined;
  }
}

/** Gives `undefined` for what is no JWT, and throws for a JWT that does not pass. */
export async function identifyByJwt(
  token: string,
  callers: readonly Caller[],
  env: Env,
): Promise<Identity | undefined> {
  const known = verified.get(token);
  if (known && Date.now() < known.until && callers.includes(known.identity.caller)) return known.identity;

  // The claims only choose the keys. They count once the signature over these very bytes has passed.
  const claims = unverifiedClaims(token);
  if (!claims) return undefined;
  const caller = callerOf(claims, callers);
  await verify(token, caller.jwt, env).catch((error: unknown) => {
    throw refusalOf(error);
  });

  const expiresAt = Number(claims.exp) * 1000;
  if (!(Date.now() < expiresAt)) throw expired();
  if (Number(claims.exp) > MAX_EXP) throw unauthenticated("the token's exp is in milliseconds, not seconds");
  for (const name of caller.jwt.singleUse ? ["sub", "jti"] : ["sub"]) {
    if (typeof claims[name] !== "string" || !claims[name])
      throw unauthenticated(`the token's ${name} is missing or not a string`);
  }
  const identity = { caller, claims };
  verified.set(token, { identity, until: Math.min(expiresAt, Date.now() + REMEMBER_MS) }, token.length);
  return identity;
}
