// What one would write by hand for a signed-in user: Hono, jose, a check of the body, and FalconPay's HMAC.
import { Hono } from "hono/tiny";
import { createRemoteJWKSet, jwtVerify } from "jose";

const encoder = new TextEncoder();
let jwks;
let key;

export default new Hono().post("/*", async (c) => {
  jwks ??= createRemoteJWKSet(new URL(c.env.JWKS_URL));
  key ??= await crypto.subtle.importKey(
    "raw",
    encoder.encode(c.env.FALCON_SECRET),
    { name: "HMAC", hash: "SHA-512" },
    false,
    ["sign"],
  );
  const token = c.req.header("authorization").slice("Bearer ".length);
  const { payload: claims } = await jwtVerify(token, jwks, {
    issuer: "bench",
    audience: "pay",
    algorithms: ["ES256"],
  });
  const body = await c.req.text();
  if (!JSON.parse(body).merchantRecognitionId.startsWith(`${claims.sub}:`)) return c.text("forbidden", 403);

  const payload = encoder.encode(`{"timestamp":${Date.now()},"body":${body}}`).toBase64();
  const signature = new Uint8Array(await crypto.subtle.sign("HMAC", key, encoder.encode(payload))).toHex();
  const headers = {
    "content-type": "application/json",
    "x-payin-apikey": c.env.FALCON_KEY,
    "x-payin-payload": payload,
    "x-payin-signature": signature,
  };
  return fetch(c.env.PROVIDER + c.req.path, { method: "POST", body, headers });
});
