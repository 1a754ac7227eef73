import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { serve } from "../../../src/sandbox/simulator/index.ts";
import { newSecret, startWorld } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";

/** Another Worker as the Fetcher. It marks what passes through it. */
const TUNNEL = `export default {
  fetch(request) {
    const marked = new Request(request);
    marked.headers.set("via", "tunnel");
    return fetch(marked);
  },
};`;

const token = newSecret();
let world, relay;

beforeAll(async () => {
  // The protocol's other end, in brief. relay/nginx.conf itself is tested by `npm run test:relay`.
  relay = await serve(async ({ method, url, headers, body }) => {
    const {
      "gateway-relay-host": host,
      "gateway-relay-token": given,
      "content-length": _,
      ...rest
    } = headers;
    if (given !== token) return { status: 401, headers: { "gateway-relay-error": "token" } };
    const answer = await send(`http://${host}`, url, {
      method,
      body,
      headers: { ...rest, host, via: "relay" },
    });
    return { status: answer.status, body: answer.bytes };
  });
  const closed = await serve(() => ({ status: 200 }));
  await closed.close();
  world = await startWorld(({ config: { accounts }, env }) => {
    Object.assign(env, { RELAY_TOKEN: token, WRONG_TOKEN: newSecret() });
    const relayed = (name) => ({ relay: relay.baseUrl, token: { env: name } });
    const ways = {
      tunnel: { binding: "TUNNEL" },
      relay: relayed("RELAY_TOKEN"),
      closed: { ...relayed("RELAY_TOKEN"), relay: closed.baseUrl },
      "missing-binding": { binding: "MISSING" },
      "missing-token": relayed("MISSING"),
      "wrong-token": relayed("WRONG_TOKEN"),
    };
    for (const [way, egress] of Object.entries(ways)) {
      for (const name of ["aza", "d24"]) accounts[`${name}-${way}`] = { ...accounts[name], egress };
    }
    const otherWorkers = [{ name: "tunnel", modules: true, script: TUNNEL }];
    return { worker: { serviceBindings: { TUNNEL: "tunnel" } }, otherWorkers };
  });
});
beforeEach(() => {
  world.sim.reset();
  relay.reset();
});
afterAll(() => Promise.all([world.close(), relay.close()]));

const ways = (name) => world.sim[name].received.map(({ headers }) => headers.via);

describe.each(["tunnel", "relay"])("by way of a %s", (way) => {
  test.each(["aza", "d24"])("%s accepts a write", async (name) => {
    const answer = await world.call(`${name}-${way}`, world.sim[name].sample(way));
    expect(answer.status, answer.text).toBeLessThan(300);
    expect(ways(name)).toEqual([way]);
  });

  test("a read keeps its query, and AZA's signature is for AZA's own URL", async () => {
    const path = "/v1/senders?external_id=a+b@c.d&q=a%20b";
    expect((await world.call(`aza-${way}`, { path })).status).toBe(200);
    expect(world.sim.aza.received).toMatchObject([
      { url: path, headers: { via: way, host: new URL(world.sim.aza.baseUrl).host } },
    ]);
  });

  test("a look-up is answered and delivered", async () => {
    const account = `d24-${way}`;
    await world.post(account, await world.webhook(account));
    await expect
      .poll(() => world.app.events.find((event) => event.account === account)?.verifiedBy)
      .toBe("lookup");
    // The look-up and its three further checks.
    await expect.poll(() => ways("d24")).toEqual([way, way, way, way]);
  });

  test("a write whose answer is cut is unknown, and is not sent again", async () => {
    world.sim.aza.fail({ at: "after", do: "cut" });
    const payout = { ...world.sim.aza.sample("cut"), key: "cut" };
    expect((await world.call(`aza-${way}`, payout)).headers["gateway-outcome"]).toBe("unknown");
    expect((await world.call(`aza-${way}`, payout)).headers["gateway-outcome"]).toBe("unknown");
    expect(ways("aza")).toEqual([way]);
  });
});

describe.each(["missing-binding", "missing-token", "wrong-token"])("with a %s", (way) => {
  test("a call is not_configured, leaves no record and does not go direct", async () => {
    for (const call of [world.sim.aza.sample(way), { path: "/v1/senders" }]) {
      expect(await world.call(`aza-${way}`, call)).toMatchObject({ status: 503, code: "not_configured" });
    }
    expect((await world.admin(`aza-${way}`, "/calls")).json().items).toEqual([]);
    expect(ways("aza")).toEqual([]);
  });

  test("a look-up fails with the cause, and does not go direct", async () => {
    const account = `d24-${way}`;
    await world.post(account, await world.webhook(account));
    await expect
      .poll(
        async () => (await world.admin(account, "/events?state=failed")).json().items[0]?.attempts[0].error,
      )
      .toMatch(/MISSING|relay/);
    expect(ways("d24")).toEqual([]);
  });
});

test("a caller cannot choose the relay's host, and never sees its token", async () => {
  relay.fail({ at: "before", do: "reply", status: 400, body: `bad token ${token}` });
  const answer = await world.call("aza-relay", {
    path: "/v1/senders",
    headers: { "gateway-relay-host": "127.0.0.1:1" },
  });
  expect(relay.received[0].headers["gateway-relay-host"]).toBe(new URL(world.sim.aza.baseUrl).host);
  expect(answer.text).toContain("bad token");
  expect(answer.text + world.gateway.output.join()).not.toContain(token);
});

describe("a write through a relay", () => {
  const always = { times: Number.POSITIVE_INFINITY };
  const page = (status) => ({ at: "before", do: "reply", status, headers: { "cf-error-type": `${status}` } });
  const payout = (key) => ({ ...world.sim.aza.sample(key), key });
  const isCall = ({ headers }) => headers["gateway-relay-token"] !== undefined;

  test.each([
    ["Cloudflare cannot connect to the relay", page(521)],
    ["Cloudflare cannot find the relay", page(530)],
    ["a firewall stands before the relay", page(403)],
    [
      "the relay cannot connect to the provider",
      { at: "before", do: "reply", status: 502, headers: { "gateway-relay-error": "unreached" } },
    ],
  ])("has its key freed when %s", async (key, fault) => {
    relay.fail(fault, always);
    expect(await world.call("aza-relay", payout(key))).toMatchObject({ code: "provider_unavailable" });
    relay.reset();
    expect((await world.call("aza-relay", payout(key))).status).toBeLessThan(300);
    expect(ways("aza")).toEqual(["relay"]);
  });

  test("has its key freed when nothing listens at the relay's address", async () => {
    for (const _ of ["first", "repeat"]) {
      expect((await world.call("aza-closed", payout("closed"))).code).toBe("provider_unavailable");
    }
    expect((await world.admin("aza-closed", "/calls")).json().items).toEqual([]);
  });

  test("stays in doubt when the relay is up, and only passed on Cloudflare's page", async () => {
    relay.fail(page(521), { when: isCall });
    expect((await world.call("aza-relay", payout("passed-on"))).code).toBe("outcome_unknown");
  });

  test.each([
    ["522", page(522)],
    ["break", { at: "before", do: "cut" }],
  ])("stays in doubt after a %s, and later ones are not sent until the relay answers", async (key, fault) => {
    await world.call("aza-relay", { path: "/v1/senders" });
    relay.reset();
    relay.fail(fault, always);
    expect((await world.call("aza-relay", payout(key))).code).toBe("outcome_unknown");
    expect((await world.call("aza-relay", payout(`${key}-next`))).code).toBe("provider_unavailable");
    expect(relay.received.filter(isCall)).toHaveLength(1);
    relay.reset();
    expect((await world.call("aza-relay", payout(`${key}-next`))).status).toBeLessThan(300);
  });
});

test("the relay's refusal means nothing from a provider that is reached without one", async () => {
  world.sim.aza.fail({ at: "before", do: "reply", status: 401, headers: { "gateway-relay-error": "token" } });
  expect(await world.call("aza-tunnel", world.sim.aza.sample("own"))).toMatchObject({
    status: 401,
    code: undefined,
  });
});
