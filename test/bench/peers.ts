import { createHmac, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { newDeliverySecret } from "../support/app.ts";
import { newSecret } from "../support/gateway.ts";

/** JSON of exactly `size` bytes, with these fields. */
export function sized(fields, size = 1024) {
  const bare = JSON.stringify({ ...fields, note: "" });
  return `${bare.slice(0, -2)}${"x".repeat(size - bare.length)}"}`;
}

const FIRST_ID = 100_000_000;
const REPLY = sized({ success: true, orderId: FIRST_ID, status: "pending" });
const [HEAD, TAIL] = REPLY.split(String(FIRST_ID));

/** Replies differ only in their `orderId`. */
export const isReply = (body) => body.length === REPLY.length && body.startsWith(HEAD) && body.endsWith(TAIL);

/** The provider, the issuer and the app, on one server that does as little as it can. */
export async function startPeers() {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const jwks = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: "bench" }] });
  const peers = { calls: 0, signedCalls: 0, gate: undefined };
  Object.assign(peers, { deliveries: [], appIsUp: true, appMs: 0, atApp: 0, mostAtApp: 0 });
  let orderId = FIRST_ID;

  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    request.resume().on("end", async () => {
      if (request.url === "/jwks") return response.end(jwks);
      if (request.url === "/app") {
        if (peers.appMs) {
          peers.mostAtApp = Math.max(peers.mostAtApp, ++peers.atApp);
          await sleep(peers.appMs);
          peers.atApp--;
        }
        if (peers.appIsUp) peers.deliveries.push(performance.now());
        return response.writeHead(peers.appIsUp ? 204 : 503).end();
      }
      // Computed for unsigned calls too, so that every contender's provider costs the same.
      const expected = createHmac("sha512", env.FALCON_SECRET)
        .update(request.headers["x-payin-payload"] ?? REPLY)
        .digest("hex");
      peers.calls++;
      if (request.headers["x-payin-signature"] === expected) peers.signedCalls++;
      if (peers.gate) await peers.gate;
      response
        .writeHead(200, { "content-type": "application/json", "content-length": REPLY.length })
        .end(HEAD + orderId++ + TAIL);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;

  const env = {
    PROVIDER: origin,
    APP: `${origin}/app`,
    JWKS_URL: `${origin}/jwks`,
    DELIVERY_SECRET: newDeliverySecret(),
  };
  for (const name of [
    "BACKEND_KEY",
    "OPS_KEY",
    "FALCON_KEY",
    "FALCON_SECRET",
    "STRIPE_WEBHOOK_SECRET",
    "STORAGE_KEY",
  ])
    env[name] = newSecret();

  return Object.assign(peers, {
    env,
    token: (sub) =>
      new SignJWT({ sub, iss: "bench", aud: "pay", jti: randomUUID() })
        .setProtectedHeader({ alg: "ES256", kid: "bench" })
        .setExpirationTime("1h")
        .sign(privateKey),
    [Symbol.dispose]() {
      server.closeAllConnections();
      server.close();
    },
  });
}
