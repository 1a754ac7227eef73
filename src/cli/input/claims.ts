import type { Jwt } from "../../gateway/config/callers.ts";

/** The claims of a token that a JWT caller would pass with. */
export function usualClaims({ issuer, audience, audienceClaim, claims }: Jwt) {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return { iss: issuer, [audienceClaim]: audience, exp, sub: "user-1", jti: crypto.randomUUID(), ...claims };
}
