/** The gateway and the calls behind the fixtures. Every value here is part of a recorded digest. */
import { SignJWT } from "jose";
import { newSecret, startGateway } from "../../../support/gateway.ts";

const ISSUER = "https://id.example/";

export async function startScene() {
  const env = { KEY: newSecret(), JWT: newSecret(), SECRET: newSecret(), API_KEY: "not-a-real-key" };
  const account = (provider) => ({
    provider,
    baseUrl: "https://provider.invalid/base",
    egress: { binding: "PROVIDER" },
    forwardHeaders: ["x-tenant"],
    credentials: { apiKey: { env: "API_KEY" }, secret: { env: "SECRET" } },
    allow: [{ caller: ["backend", "user"], route: "* /*" }],
  });
  const config = {
    callers: {
      backend: { apiKey: { env: "KEY" } },
      user: { jwt: { issuer: ISSUER, audience: "pay", secret: { env: "JWT" }, singleUse: true } },
    },
    admin: { callers: ["backend"] },
    accounts: { deposits: account("d24"), cards: account("cardspro") },
  };
  const provider = { status: 201, keys: [] };
  function PROVIDER({ headers }) {
    provider.keys.push(headers.get("x-idempotency-key"));
    return new Response('{"amount":510.50,"name":"é"}', {
      status: provider.status,
      headers: { "x-trace": "1" },
    });
  }
  const gateway = await startGateway({ config, env, worker: { serviceBindings: { PROVIDER } } });
  const singleUseToken = await new SignJWT({ iss: ISSUER, aud: "pay", sub: "ann", jti: "token-1", exp: 4e9 })
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(env.JWT));

  return {
    gateway,
    provider,
    singleUseToken,
    pay: (key, token = env.KEY) =>
      gateway.send("/deposits/v3/deposits?a=b", {
        token,
        key,
        headers: { "x-tenant": "t" },
        body: `{"invoice_id":"${key}"}`,
      }),
    readCards: () => gateway.send("/cards/list", { token: env.KEY }),
    admin: (path, body) => gateway.send(`/deposits/_gateway/admin${path}`, { token: env.KEY, body }),
  };
}
