/** Stands in for whoever gives callers their credentials. */
import { Buffer } from "node:buffer";
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import { usualClaims } from "../cli/input/claims.ts";
import type { Caller } from "../gateway/config/callers.ts";
import { type Env, readSecrets } from "../gateway/config/secrets.ts";
import type { ReceivedCall, Reply } from "./api.ts";

export function createIssuer(callers: readonly Caller[], env: Env) {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });

  /** What Turnstile would say of each token that is not yet spent. */
  const challenges = new Map<string, object>();

  async function token({ name, apiKey, jwt, turnstile }: Caller, claims: object = {}): Promise<string> {
    if (turnstile) {
      const challenge = randomUUID();
      challenges.set(challenge, {
        success: true,
        hostname: turnstile.hostnames?.[0],
        action: turnstile.action,
      });
      return challenge;
    }
    const secrets = apiKey ?? jwt?.secret;
    const [secret] = secrets ? await readSecrets(env, secrets) : [];
    if (!jwt) {
      if (!secret) throw new TypeError(`The caller ${name} has neither a key nor tokens.`);
      return secret;
    }
    return new SignJWT({ ...usualClaims(jwt), ...claims })
      .setProtectedHeader({ alg: secret ? "HS256" : "ES256" })
      .sign(secret ? Buffer.from(secret) : privateKey);
  }

  /** Answers the gateway's requests for public keys and for Turnstile's verdicts. */
  function answer({ url, body }: ReceivedCall): Reply | undefined {
    if (callers.some(({ turnstile }) => turnstile && new URL(turnstile.verifyUrl).href === url)) {
      const { response } = JSON.parse(body);
      const json = challenges.get(response) ?? { success: false, "error-codes": ["timeout-or-duplicate"] };
      challenges.delete(response);
      return { json };
    }
    if (!callers.some(({ jwt }) => jwt?.jwksUrl && new URL(jwt.jwksUrl).href === url)) return undefined;
    return { json: { keys: [publicKey.export({ format: "jwk" })] } };
  }

  return { token, answer };
}
