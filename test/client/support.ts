import { randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import { afterAll, beforeAll, beforeEach, vi } from "vitest";
import { createClient } from "../../src/client/index.ts";
import { newSecret, startWorld } from "../support/gateway.ts";

/** The usual world, plus a caller whose tokens are single-use, and ways to call it through the client. */
async function startClientWorld() {
  const world = await startWorld(({ config, env }) => {
    env.GRANT_SECRET = newSecret();
    const jwt = { issuer: "shop", audience: "pay", secret: { env: "GRANT_SECRET" }, singleUse: true };
    config.callers.shopper = { jwt };
    config.accounts.aza.allow.push({ caller: "shopper", route: "POST /v1/*" });
  });

  return {
    ...world,
    providerSays: (status, headers, times = 1) =>
      world.sim.aza.fail({ at: "before", do: "reply", status, headers }, { times }),
    grant: (expiry = "1 minute") =>
      new SignJWT({ iss: "shop", aud: "pay", sub: "shopper-a", jti: randomUUID() })
        .setProtectedHeader({ alg: "HS256" })
        .setExpirationTime(expiry)
        .sign(Buffer.from(world.env.GRANT_SECRET)),

    /** Each of `mishaps` stands in for the network on one attempt, and is given the real thing. */
    client({ account = "aza", mishaps = [], ...options } = {}) {
      const attempts = [];
      const call = createClient({
        url: `${world.gateway.url}/${account}`,
        token: world.env.BACKEND_KEY,
        fetch(url, init) {
          const mishap = mishaps[attempts.length] ?? ((send) => send());
          const body = init.body && Buffer.from(init.body).toString();
          attempts.push({ url, method: init.method, headers: Object.fromEntries(init.headers), body });
          return mishap(() => fetch(url, init));
        },
        ...options,
      });
      const { path: sampled, body } = world.sim[account].sample(randomUUID());
      // AZA's funding route has rules of its own, and holds every refusal in doubt.
      const path = sampled.replace("/create_and_fund", "");
      const pay = (more) => call(path, { body, headers: { "content-type": "application/json" }, ...more });
      return { call, pay, attempts };
    },
  };
}

/** The client's pauses are added to `pauses`, and skipped unless `holdPauses` is set. */
export function worldForFile() {
  const world = {};
  beforeAll(async () => {
    Object.assign(world, await startClientWorld());
    const real = setTimeout;
    vi.stubGlobal("setTimeout", (callback, ms, ...rest) => {
      if (!/src[\\/]client/.test(new Error().stack.split("\n")[2])) return real(callback, ms, ...rest);
      world.pauses.push(ms);
      return real(callback, world.holdPauses ? 600_000 : 0);
    });
  });
  beforeEach(async () => {
    Object.assign(world, { pauses: [], holdPauses: false });
    world.sim.reset();
    await world.gateway.set({ unreachable: [] });
  });
  afterAll(() => {
    vi.unstubAllGlobals();
    return world.close();
  });
  return world;
}

export const codeOf = ({ response }) => response?.headers.get("gateway-error");

export async function loseReply(send) {
  await (await send()).arrayBuffer();
  throw new TypeError("fetch failed");
}

export async function cutBody(send) {
  const response = await send();
  await response.arrayBuffer();
  return new Response(new ReadableStream({ pull: (stream) => stream.error(new TypeError("cut")) }), response);
}

/** As a proxy does that passed the call on and tired of waiting. */
export async function proxyError(send) {
  await (await send()).arrayBuffer();
  return new Response("Gateway time-out", { status: 504 });
}

export const offline = () => Promise.reject(new TypeError("fetch failed"));
