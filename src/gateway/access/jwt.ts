import { decodeJwt, errors, type JWTPayload, jwtVerify } from "jose";
import { hmacKey } from "../../crypto/hash.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import type { Caller, Jwt } from "../config/callers.ts";
import { type Env, hardToGuess, readSecrets } from "../config/secrets.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { Recent } from "../state/recent.ts";
import { type Identity, unauthenticated } from "./identity.ts";
import { keysAt } from "./jwks.ts";

/** Allows for an issuer's clock that runs ahead. `exp` gets no such grace. */
const CLOCK_TOLERANCE_SECONDS = 5;
const REMEMBER_MS = 60_000;

/** A signed-in user sends one token many times, and checking its signature is the dearest step of a call. */
const verified = new Recent<{ identity: Identity; until: number }>(MiB);

function has(claim: unknown, value: unknown): boolean {
  return Array.isArray(claim) ? claim.includes(value) : claim === value;
}

function fits(jwt: Jwt, claims: JWTPayload): boolean {
  return (
    claims.iss === jwt.issuer &&
    has(claims.aud, jwt.audience) &&
    Object.entries(jwt.claims).every(([name, value]) => has(claims[name], value))
  );
}

async function verify(token: string, jwt: Jwt, env: Env): Promise<void> {
  const options = { clockTolerance: CLOCK_TOLERANCE_SECONDS, requiredClaims: ["exp"] };
  if (jwt.jwksUrl) {
    await jwtVerify(token, keysAt(jwt.jwksUrl), {
      ...options,
      algorithms: ["RS256", "ES256", "EdDSA", "Ed25519"],
    });
    return;
  }
  let failure: unknown;
  for (const secret of await readSecrets(env, jwt.secret ?? [], hardToGuess)) {
    try {
      await jwtVerify(token, await hmacKey("SHA-256", secret), { ...options, algorithms: ["HS256"] });
      return;
    } catch (error) {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
      failure = error;
    }
  }
  throw failure;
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
  const [caller, another] = callers.filter(({ jwt }) => jwt && fits(jwt, claims));
  if (!caller?.jwt) throw unauthenticated("the token's issuer, audience and claims match no caller");
  if (another) throw unauthenticated(`the token matches both ${caller.name} and ${another.name}`);
  await verify(token, caller.jwt, env).catch((error: unknown) => {
    throw refusalOf(error);
  });

  const expiresAt = Number(claims.exp) * 1000;
  if (!(Date.now() < expiresAt)) throw expired();
  for (const name of caller.jwt.singleUse ? ["sub", "jti"] : ["sub"]) {
    if (typeof claims[name] !== "string" || !claims[name]) throw unauthenticated(`the token has no ${name}`);
  }
  const identity = { caller, claims };
  verified.set(token, { identity, until: Math.min(expiresAt, Date.now() + REMEMBER_MS) }, token.length);
  return identity;
}
