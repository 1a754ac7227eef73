import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { PROVIDER_NAMES, serve } from "../../src/sandbox/simulator/index.ts";
import { freePort, NAMELESS, newCertificate, startNameServer, startRelay } from "./nginx.ts";

const MiB = 1024 * 1024;
const PROVIDER_HOST = "api.provider.localhost";
const token = `Ab+.${randomBytes(24).toString("hex")}`;
const folder = mkdtempSync(join(tmpdir(), "relay-"));
const certificate = newCertificate(folder, "relay", "DNS:localhost,IP:127.0.0.1");
const provider = newCertificate(folder, "provider", `DNS:${PROVIDER_HOST}`);
const misnamed = newCertificate(folder, "misnamed", "DNS:other.provider.localhost");
const untrusted = newCertificate(folder, "untrusted", `DNS:${PROVIDER_HOST}`);
const hostOf = ({ baseUrl }) => `${PROVIDER_HOST}:${new URL(baseUrl).port}`;

const serverNames = [];
const servers = {};
let world, relay, settings, names, verbatim;

beforeAll(async () => {
  const SNICallback = (name, done) => done(null, void serverNames.push(name));
  const certificates = { plain: { ...provider, SNICallback }, unlisted: provider, misnamed, untrusted };
  for (const [name, tls] of Object.entries(certificates)) {
    servers[name] = await serve(() => ({ status: 200, body: "{}" }), { tls });
  }
  // A provider that answers with whichever bytes a test gives it.
  verbatim = createServer(provider, (socket) => socket.once("data", () => socket.end(verbatim.answer)));
  await once(verbatim.listen(0, "127.0.0.1"), "listening");
  verbatim.baseUrl = `https://127.0.0.1:${verbatim.address().port}`;
  names = await startNameServer();
  const trusted = join(folder, "trusted.pem");
  writeFileSync(trusted, Buffer.concat([provider.cert, misnamed.cert]));

  // Miniflare reads this as it loads, and has workerd trust the relay.
  process.env.NODE_EXTRA_CA_CERTS = certificate.certFile;
  const { startWorld } = await import("../support/gateway.ts");
  const adjust = async ({ config: { accounts }, env, sim }) => {
    const closed = { baseUrl: `https://127.0.0.1:${await freePort()}` };
    const listed = [...PROVIDER_NAMES.map((name) => sim[name]), verbatim, closed];
    const hosts = [...[...listed, servers.plain, servers.misnamed, servers.untrusted].map(hostOf), NAMELESS];
    settings = { folder, token, hosts, resolver: names.address, certificate, trusted };
    relay = await startRelay(settings);
    Object.assign(env, { RELAY_TOKEN: token, WRONG_TOKEN: token.toLowerCase() });
    const egress = { relay: `https://localhost:${relay.port}`, token: { env: "RELAY_TOKEN" } };
    for (const [name, server] of Object.entries({
      ...servers,
      verbatim,
      closed,
      nameless: { baseUrl: `https://${NAMELESS}` },
    })) {
      accounts[name] = { ...accounts.aza, baseUrl: server.baseUrl };
    }
    for (const account of Object.values(accounts)) {
      Object.assign(account, { baseUrl: account.baseUrl.replace("127.0.0.1", PROVIDER_HOST), egress });
    }
    accounts.wrongToken = { ...accounts.plain, egress: { ...egress, token: { env: "WRONG_TOKEN" } } };
  };
  world = await startWorld(adjust, { tls: provider });
});
beforeEach(() => {
  for (const server of [world.sim, ...Object.values(servers)]) server.reset();
});
afterAll(async () => {
  const all = [world, relay, names, verbatim, ...Object.values(servers)];
  await Promise.all(all.map((each) => each?.close()));
  rmSync(folder, { recursive: true });
});

/** A request straight to the relay, for `servers.plain` unless the headers say otherwise. */
async function direct(path, { method = "GET", headers, body, port = relay.port } = {}) {
  const own = { "gateway-relay-token": token, "gateway-relay-host": hostOf(servers.plain) };
  const length = body && { "content-length": body.length };
  const given = Object.entries({ ...own, ...length, ...headers }).filter(([, value]) => value !== undefined);
  const options = { host: "127.0.0.1", port, ca: certificate.cert, agent: false, method, path };
  const [response] = await once(
    request({ ...options, headers: Object.fromEntries(given) }).end(body),
    "response",
  );
  await response.toArray();
  return { status: response.statusCode, refusal: response.headers["gateway-relay-error"] };
}

const payout = () => ({ ...world.sim.aza.sample("payout"), key: randomUUID() });

describe("through the relay", () => {
  test.each(PROVIDER_NAMES)("%s accepts a signed call", async (name) => {
    const answer = await world.call(name, world.sim[name].sample(`relayed-${name}`));
    expect(answer.status, answer.text).toBeLessThan(300);
    expect(world.sim[name].executions(`relayed-${name}`)).toBe(1);
  });

  test("a look-up reaches the provider, and its answer the app", async () => {
    expect((await world.post("d24", await world.webhook("d24"))).status).toBe(200);
    await expect
      .poll(() => world.app.events.find(({ account }) => account === "d24"))
      .toMatchObject({ verifiedBy: "lookup", data: { status: "COMPLETED" } });
  });

  test("FalconPay's largest body fits, with its copy in a header", async () => {
    const order = world.sim.falconpay.sample("large");
    const body = `${order.body.slice(0, -1)},"note":"${"n".repeat(65_526 - Buffer.byteLength(order.body))}"}`;
    expect((await world.call("falconpay", { ...order, body })).status).toBeLessThan(300);
    const lengths = Object.values(world.sim.falconpay.received[0].headers).map(({ length }) => length);
    expect(Math.max(...lengths)).toBeGreaterThan(85 * 1024);
  });

  test.each([
    ["POST", 10 * MiB],
    ["DELETE", 100],
    ["DELETE", 0],
  ])("a %s keeps its body of %i bytes", async (method, size) => {
    const body = randomBytes(size);
    expect((await world.call("plain", { method, path: "/v1/documents", body })).status).toBe(200);
    expect(servers.plain.received.map((got) => [got.method, got.body.equals(body)])).toEqual([
      [method, true],
    ]);
  });

  test.each(["/a%2Fb/%2f%41", "//a//b/", "/a/./b/../c;d=1", "/%E2%82%B9?e=a+b@c.d&q=a%20b&q=%2F&&x", "/a?"])(
    "%s arrives as it was written",
    async (path) => {
      expect((await direct(path)).status).toBe(200);
      expect(servers.plain.received.map(({ url }) => url)).toEqual([path]);
    },
  );

  test("the provider gets its own name, and no header of the relay's or Cloudflare's", async () => {
    const added = "cdn-loop cf-connecting-ip cf-ew-via cf-ray cf-visitor cf-worker x-forwarded-for x-real-ip";
    serverNames.length = 0;
    await direct("/", {
      headers: { ...Object.fromEntries(added.split(" ").map((h) => [h, "1"])), x_own: "kept" },
    });
    expect(servers.plain.received[0].headers).toEqual({
      host: hostOf(servers.plain),
      connection: "close",
      x_own: "kept",
    });
    expect(serverNames).toEqual([PROVIDER_HOST]);
  });
});

describe("the relay refuses", () => {
  test.each([
    ["a token in the wrong case", "wrongToken", "plain"],
    ["a host that is not listed", "unlisted", "unlisted"],
  ])("%s, which the gateway takes for not sent", async (_, account, server) => {
    const call = payout();
    expect(await world.call(account, call)).toMatchObject({ status: 503, code: "not_configured" });
    expect((await world.admin(account, "/calls")).json().items).toEqual([]);
    expect(servers[server].received).toEqual([]);
  });

  test.each([
    ["no token", "token", "/", { "gateway-relay-token": undefined }],
    ["a longer token", "token", "/", { "gateway-relay-token": `${token}0` }],
    [
      "a token that fits only as a pattern",
      "token",
      "/",
      { "gateway-relay-token": token.replace("+.", "bx") },
    ],
    ["no host", "host", "/", { "gateway-relay-host": undefined }],
    ["a body over its limit", "request", "/", { "content-length": 12 * MiB }],
    ["a header over its limit", "request", "/", { "x-large": "x".repeat(130 * 1024) }],
    ["an unknown transfer coding", "request", "/", { "transfer-encoding": "gzip" }],
    ["its own path", "request", "/_gateway/refused", {}],
    ["a path that nginx cannot read, before any header", "token", "/a%00b", {}],
  ])("%s with 401 and its header", async (_, refusal, path, headers) => {
    expect(await direct(path, { headers })).toEqual({ status: 401, refusal });
    expect(servers.plain.received).toEqual([]);
  });

  test.each(["<token>", "", "too-short"])(
    "the token %j even when it is the one in its file",
    async (weak) => {
      const { port, close } = await startRelay({ ...settings, token: weak });
      const answer = await direct("/", { port, headers: { "gateway-relay-token": weak } }).finally(close);
      expect(answer).toEqual({ status: 401, refusal: "token" });
    },
  );

  test.each(["untrusted", "misnamed"])(
    "to send anything to a provider whose certificate is %s",
    async (name) => {
      expect(await world.call(name, payout())).toMatchObject({ status: 502, code: "provider_unavailable" });
      expect(servers[name].received).toEqual([]);
    },
  );
});

test.each(["closed", "nameless"])("a provider that is %s leaves the key free", async (account) => {
  expect(await world.call(account, payout())).toMatchObject({ status: 502, code: "provider_unavailable" });
  expect((await world.admin(account, "/calls")).json().items).toEqual([]);
});

describe("once the provider has the call", () => {
  test.each(["GET", "PUT", "DELETE", "POST"])(
    "a cut %s is not sent again, even after a good call",
    async (method) => {
      await direct("/warm");
      servers.plain.fail({ at: "after", do: "cut" });
      expect(await direct("/cut", { method })).toEqual({ status: 502, refusal: undefined });
      expect(servers.plain.received.map(({ url }) => url)).toEqual(["/warm", "/cut"]);
    },
  );

  test.each(["cut", "cut-body"])("a %s leaves a payout unknown, and executed once", async (fault) => {
    world.sim.aza.fail({ at: "after", do: fault });
    const call = payout();
    expect(await world.call("aza", call)).toMatchObject({ status: 502, code: "outcome_unknown" });
    expect(await world.call("aza", call)).toMatchObject({ status: 409, code: "outcome_unknown" });
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test.each([
    [401, { "gateway-relay-error": "token" }],
    [200, { "x-accel-redirect": "/_gateway/refused" }],
    [502, { "gateway-relay-error": "unreached" }],
    [400, {}],
    [404, {}],
  ])("its %i with %j is passed on, and is no refusal", async (status, headers) => {
    servers.plain.fail({ at: "after", do: "reply", status, headers });
    expect(await direct("/")).toEqual({ status, refusal: undefined });
  });

  test.each(["100 Continue", "103 Early Hints"])(
    "a refusal that it sends after %s is no refusal",
    async (interim) => {
      const forged = "HTTP/1.1 401 Unauthorized\r\nGateway-Relay-Error: token\r\nContent-Length: 0\r\n\r\n";
      verbatim.answer = `HTTP/1.1 ${interim}\r\n\r\n${forged}`;
      expect(await world.call("verbatim", payout())).toMatchObject({ status: 502, code: "outcome_unknown" });
    },
  );
});

test("the relay's logs hold no token, path, query or body, even of a call that fails", async () => {
  const failures = () => relay.logs().split('"status":502').length;
  const before = failures();
  servers.plain.fail({ at: "after", do: "cut" });
  await direct("/planted-path?planted-query", { method: "POST", body: "planted-body" });
  await expect.poll(failures).toBe(before + 1);
  expect(relay.logs()).not.toMatch(new RegExp(`planted|${token.slice(4)}`));
});

test("the relay's log tells a call that never reached the provider from one that did", async () => {
  servers.plain.fail({ at: "after", do: "cut" });
  for (const server of [servers.plain, servers.untrusted]) {
    await direct("/", { headers: { "gateway-relay-host": hostOf(server) } });
  }
  const failure = (server, refused) => `"${hostOf(server)}","status":502,"refused":"${refused}"`;
  await expect.poll(relay.logs).toContain(failure(servers.untrusted, "unreached"));
  await expect.poll(relay.logs).toContain(failure(servers.plain, ""));
});
