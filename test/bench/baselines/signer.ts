// A signer for one provider and one key, with no caller, rule or config: the floor for any gateway.
import { fetchInTime, logged } from "./duties.ts";

const encoder = new TextEncoder();
let key;

export async function falconHeaders(env, body) {
  const algorithm = { name: "HMAC", hash: "SHA-512" };
  key ??= await crypto.subtle.importKey("raw", encoder.encode(env.FALCON_SECRET), algorithm, false, ["sign"]);
  const payload = encoder.encode(`{"timestamp":${Date.now()},"body":${body}}`).toBase64();
  const signature = new Uint8Array(await crypto.subtle.sign("HMAC", key, encoder.encode(payload))).toHex();
  return {
    "content-type": "application/json",
    "x-payin-apikey": env.FALCON_KEY,
    "x-payin-payload": payload,
    "x-payin-signature": signature,
  };
}

export async function signAndForward(env, path, body) {
  const init = { method: "POST", body, headers: await falconHeaders(env, body) };
  return env.DUTIES ? logged(() => fetchInTime(env.PROVIDER + path, init)) : fetch(env.PROVIDER + path, init);
}

export default {
  fetch: async (request, env) => signAndForward(env, new URL(request.url).pathname, await request.text()),
};
