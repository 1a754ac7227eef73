import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { newSecret, startGateway } from "../../support/gateway.ts";

export const JSON_TYPE = "application/json";
export const FORM_TYPE = "application/x-www-form-urlencoded";
export const ISSUER = "https://id.shop.example/";

export const now = () => Math.floor(Date.now() / 1000);

/** A loopback server that keeps what it `received`. `answer` gives `{ status, headers, body }`, now or later. */
export async function startServer(answer) {
  const recorder = { received: [], answer };
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const received = { method: request.method, url: request.url, headers: request.headers, body };
    recorder.received.push(received);
    const reply = await recorder.answer(received);
    response.writeHead(reply.status ?? 200, { "content-type": JSON_TYPE, ...reply.headers }).end(reply.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(recorder, {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      server.close();
    },
  });
}

/** Signs a token for alice that lasts a day. A claim given as `undefined` is left out. */
export function mint(key, claims = {}, header = { alg: "HS256" }) {
  const usual = { iss: ISSUER, aud: "pay", sub: "alice", exp: now() + 86_400, jti: randomUUID() };
  return new SignJWT({ ...usual, ...claims })
    .setProtectedHeader(header)
    .sign(typeof key === "string" ? Buffer.from(key) : key);
}

/** An issuer's key pair: `jwk` is what it publishes. */
export async function newKey(alg = "ES256") {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const kid = randomUUID();
  return {
    publicKey,
    jwk: { ...(await exportJWK(publicKey)), kid },
    mint: (claims, header) => mint(privateKey, claims, { alg, kid, ...header }),
  };
}

/** A JWT caller whose tokens are signed with the world's `secret`. */
export const jwtCaller = (more) => ({
  jwt: { issuer: ISSUER, audience: "pay", secret: { env: "JWT_SECRET" }, ...more },
});

/**
 * A gateway before a provider that accepts anything and de-duplicates nothing. Both accounts have the rules
 * in `allow`: `shop` takes JSON and forms, and `aza` only JSON. `config` holds further top-level keys.
 */
export async function startAccess({ callers, allow, accounts = {}, config, env, ...options }) {
  const provider = await startServer(() => ({ body: JSON.stringify({ id: randomUUID() }) }));
  const secret = newSecret();
  const key = { env: "PROVIDER_KEY" };
  const shop = { provider: "stripe", baseUrl: provider.url, credentials: { apiKey: key }, allow };
  const all = { shop, aza: { ...shop, provider: "aza", credentials: { apiKey: key, secret: key } } };
  for (const [name, account] of Object.entries(accounts)) all[name] = { ...shop, ...account };
  const gateway = await startGateway({
    config: { callers, accounts: all, ...config },
    env: { PROVIDER_KEY: newSecret(), JWT_SECRET: secret, ...env },
    ...options,
  });

  return {
    gateway,
    provider,
    secret,
    /** A call under a fresh key unless one is given. `sent` is what the provider received meanwhile. */
    async call(path, { type = JSON_TYPE, headers, ...request } = {}) {
      const before = provider.received.length;
      const answer = await gateway.send(path, {
        key: randomUUID(),
        ...request,
        headers: { "content-type": type ?? undefined, ...headers },
      });
      return { ...answer, sent: provider.received.slice(before) };
    },
    /** Gives the log's line for an answer, once it is written: for `expect.poll`. */
    lineOf: (answer) => () => gateway.logs({ requestId: answer.headers["gateway-request-id"] })[0],
    async close() {
      await gateway.close();
      provider.close();
    },
  };
}

/**
 * Stands in for Turnstile's verification. A token from `issue` passes once, and after that only for a retry
 * with the same `idempotency_key`.
 */
export async function startTurnstile() {
  const secret = newSecret();
  const tokens = new Map();
  const refuse = (error, status) => ({
    status,
    body: JSON.stringify({ success: false, "error-codes": [error] }),
  });
  function verify({ body }) {
    const fields = JSON.parse(body);
    const token = tokens.get(fields.response);
    if (fields.secret !== secret) return refuse("invalid-input-secret", 400);
    if (!token) return refuse("invalid-input-response");
    const use = fields.idempotency_key ?? randomUUID();
    token.usedBy ??= use;
    if (token.usedBy !== use) return refuse("timeout-or-duplicate");
    return { body: JSON.stringify({ success: true, "error-codes": [], ...token.facts }) };
  }
  function issue(facts, token = `0.${randomUUID()}`) {
    tokens.set(token, { facts: { hostname: "shop.example", action: "pay", ...facts } });
    return token;
  }
  return Object.assign(await startServer(verify), { secret, verify, issue });
}

export const times = (count, work) => Promise.all(Array.from({ length: count }, (_, i) => work(i)));

/** How many answers had each error code, or each status where there was none. */
export function tally(answers) {
  const counts = {};
  for (const { code, status } of answers) counts[code ?? status] = (counts[code ?? status] ?? 0) + 1;
  return counts;
}
