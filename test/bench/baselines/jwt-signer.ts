// What one would write by hand for a signed-in user: Hono, jose, a check of the body, and FalconPay's HMAC.
import { Hono } from "hono/tiny";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { signAndForward } from "./signer.ts";

let jwks;

export default new Hono().post("/*", async (c) => {
  jwks ??= createRemoteJWKSet(new URL(c.env.JWKS_URL));
  const token = c.req.header("authorization").slice("Bearer ".length);
  const { payload: claims } = await jwtVerify(token, jwks, {
    issuer: "bench",
    audience: "pay",
    algorithms: ["ES256"],
  });
  const body = await c.req.text();
  if (!JSON.parse(body).merchantRecognitionId.startsWith(`${claims.sub}:`)) return c.text("forbidden", 403);
  return signAndForward(c.env, c.req.path, body);
});
