import { createLocalJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { Problem } from "../http/problem.ts";
import { KeySet } from "../upstream/key-set.ts";

const keySets = new Map<string, KeySet<JWTVerifyGetKey>>();

/** An issuer's public keys. A token with an unknown `kid` has them fetched again. */
export function keysAt(url: string): JWTVerifyGetKey {
  const set = keySets.get(url) ?? new KeySet(url, (text) => createLocalJWKSet(JSON.parse(text)));
  keySets.set(url, set);
  return async (header, token) => {
    const held = set.usable;
    const keys = await set.current();
    if (!keys) {
      throw new Problem(
        "state_unavailable",
        "The token's issuer could not be reached for its keys. Nothing was sent.",
        {
          reason: `fetching jwksUrl failed: ${set.failure}`,
          retryAfter: 1,
        },
      );
    }
    try {
      return await keys(header, token);
    } catch (error) {
      if (keys !== held || !(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await set.renew();
      return (set.usable ?? keys)(header, token);
    }
  };
}
