// A signer for one provider and one key, with no caller, rule or config: the floor for any gateway.
// With DUTIES it also does what every call through the gateway owes: a time limit, a log line and three headers.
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

export default {
  async fetch(request, env) {
    const url = env.PROVIDER + new URL(request.url).pathname;
    const body = await request.text();
    const headers = await falconHeaders(env, body);
    if (!env.DUTIES) return fetch(url, { method: "POST", body, headers });

    const startedAt = Date.now();
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), 30_000);
    const response = await fetch(url, { method: "POST", body, headers, signal: controller.signal });
    const reply = await response.arrayBuffer();
    clearTimeout(timer);
    const [requestId, ms, { status }] = [crypto.randomUUID(), Date.now() - startedAt, response];
    console.log(
      JSON.stringify({ kind: "call", requestId, account: "falcon", caller: "backend", status, ms }),
    );
    const ours = {
      "gateway-request-id": requestId,
      "cache-control": "no-store",
      "server-timing": `provider;dur=${ms}`,
    };
    return new Response(reply, { status, headers: { ...Object.fromEntries(response.headers), ...ours } });
  },
};
