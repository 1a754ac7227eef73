import { exportSPKI, UnsecuredJWT } from "jose";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { newSecret } from "../../support/gateway.ts";
import { ISSUER, jwtCaller, mint, newKey, now, startAccess, startServer, tally, times } from "./support.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const OLD_SECRET = newSecret();

const ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"];

// The gateway keeps keys by URL, so each test of its cache takes an issuer of its own.
const ISSUERS = Array.from({ length: 16 }, (_, i) => `issuer${i}`);
const issuers = {};
let world;
let jwks;
let main;
let keys;

function newIssuer(...published) {
  const iss = ISSUERS[Object.keys(issuers).length];
  const issuer = {
    published,
    serve: () => ({ body: JSON.stringify({ keys: issuer.published.map(({ jwk }) => jwk) }) }),
    answer: () => issuer.serve(),
    fetches: () => jwks.received.filter(({ url }) => url === `/${iss}`).length,
    mint: (key, claims, header) => key.mint({ iss, ...claims }, header),
    call: async (key, header) => get(await issuer.mint(key, {}, header)),
    iss,
  };
  issuers[`/${iss}`] = issuer;
  return issuer;
}

const get = (token, more) => world.call("/shop/orders", { token, ...more });
const after = (clockAheadMs) => world.gateway.set({ clockAheadMs });
const never = () => new Promise(() => {});

beforeAll(async () => {
  jwks = await startServer(({ url }) => issuers[url]?.answer() ?? { status: 404 });
  const callers = {
    shared: jwtCaller({ secret: [{ env: "JWT_SECRET" }, { env: "OLD_SECRET" }] }),
    clerk: jwtCaller({ audience: "staff", claims: { role: "clerk", verified: true } }),
    manager: jwtCaller({ audience: "staff", claims: { role: "manager" } }),
    weak: jwtCaller({ audience: "weak", secret: { env: "WEAK_SECRET" } }),
    cognito: jwtCaller({ audience: "app-client", audienceClaim: "client_id" }),
    anyone: { public: true },
  };
  for (const name of ISSUERS) {
    callers[name] = { jwt: { issuer: name, audience: "pay", jwksUrl: `${jwks.url}/${name}` } };
  }
  const allow = [{ caller: Object.keys(callers), route: "* /*" }];
  world = await startAccess({ callers, allow, env: { OLD_SECRET, WEAK_SECRET: "short" } });
  keys = Object.fromEntries(await Promise.all(ALGORITHMS.map(async (alg) => [alg, await newKey(alg)])));
  main = newIssuer(...Object.values(keys));
});
afterEach(() => after(0));
afterAll(async () => {
  await world.close();
  jwks.close();
});

async function expectRefused(token, reason) {
  const answer = await get(await token);
  expect(answer).toMatchObject({ status: 401, code: "unauthenticated", sent: [] });
  expect(answer.headers["www-authenticate"]).toBe("Bearer");
  await expect.poll(world.lineOf(answer)).toMatchObject({ reason: expect.stringMatching(reason) });
}

describe("a token", () => {
  test.each(ALGORITHMS)("signed with %s passes, and goes no further", async (alg) => {
    const token = await main.mint(keys[alg]);
    const answer = await get(token);
    expect(answer).toMatchObject({ status: 200, sent: [{ url: "/orders" }] });
    expect(JSON.stringify(answer.sent)).not.toContain(token);
  });

  test("signed with either secret of a rotation passes, and with any other does not", async () => {
    expect((await get(await mint(world.secret))).status).toBe(200);
    expect((await get(await mint(OLD_SECRET))).status).toBe(200);
    await expectRefused(mint(newSecret()), /SIGNATURE/);
  });

  test("is not checked against a secret short enough to guess", async () => {
    expect(await get(await mint("short", { aud: "weak" }))).toMatchObject({
      code: "not_configured",
      sent: [],
    });
  });

  test.each([
    ["one audience among several", () => ({ aud: ["userinfo", "pay"] })],
    ["an issuer's clock 10 s ahead", () => ({ nbf: now() + 10, iat: now() + 10 })],
    ["client_id and no aud, for a caller that opts in", () => ({ aud: undefined, client_id: "app-client" })],
  ])("with %s passes", async (_, claims) => {
    expect((await get(await mint(world.secret, claims()))).status).toBe(200);
  });

  test.each([
    ["an exp just past", { exp: now() - 1 }, /expired/],
    ["no exp", { exp: undefined }, /exp is wrong or missing/],
    ["an exp that is text", { exp: "9999999999" }, /exp is wrong or missing/],
    ["an exp in milliseconds", { exp: Date.now() }, /milliseconds/],
    ["an nbf to come", { nbf: now() + 3600 }, /nbf/],
    ["another audience", { aud: "payroll" }, /aud/],
    ["no audience", { aud: undefined }, /aud/],
    ["client_id and no aud, for a caller that does not opt in", { aud: undefined, client_id: "pay" }, /aud/],
    ["an aud where its caller reads client_id", { aud: "app-client" }, /aud/],
    ["another issuer", { iss: ISSUER.slice(0, -1) }, /iss/],
    ["no subject", { sub: undefined }, /sub/],
    ["an empty subject", { sub: "" }, /sub/],
    ["a numeric subject", { sub: 7 }, /sub/],
  ])("with %s is refused, and the log says why", (_, claims, reason) =>
    expectRefused(mint(world.secret, claims), reason),
  );

  test("is refused once it expires, although it passed moments ago", async () => {
    const token = await mint(world.secret, { exp: now() + 30 });
    expect((await get(token)).status).toBe(200);
    await after(31 * SECOND);
    expect((await get(token)).json().detail).toBe("The token has expired.");
  });

  test("with no signature is refused", async () => {
    for (const iss of [ISSUER, main.iss]) {
      await expectRefused(
        new UnsecuredJWT({ iss, aud: "pay", sub: "alice", exp: now() + 60 }).encode(),
        /ALG/,
      );
    }
    await expectRefused((await mint(world.secret)).replace(/[^.]+$/, ""), /SIGNATURE/);
  });

  test("with another token's signature is refused, even after that one passed", async () => {
    const alice = await main.mint(keys.ES256);
    const bob = await main.mint(keys.ES256, { sub: "bob" });
    expect((await get(alice)).status).toBe(200);
    await expectRefused(bob.replace(/[^.]+$/, alice.split(".")[2]), /SIGNATURE/);
  });

  test("of the wrong algorithm is refused", async () => {
    const { publicKey, jwk } = keys.RS256;
    await expectRefused(
      mint(await exportSPKI(publicKey), { iss: main.iss }, { alg: "HS256", kid: jwk.kid }),
      /ALG/,
    );
    await expectRefused(keys.ES256.mint(), /ALG/);
    await expectRefused(mint(world.secret, {}, { alg: "HS512" }), /ALG/);
  });

  test("cannot bring its own key", async () => {
    const own = await newKey();
    const elsewhere = newIssuer(own);
    const header = { kid: keys.ES256.jwk.kid, jwk: own.jwk, jku: `${jwks.url}/${elsewhere.iss}` };
    await expectRefused(main.mint(own, {}, header), /SIGNATURE/);
    expect(elsewhere.fetches()).toBe(0);
  });

  test("never stands in the log", async () => {
    const token = await mint(newSecret());
    await expectRefused(token, /SIGNATURE/);
    for (const part of token.split(".")) expect(world.gateway.output.join()).not.toContain(part);
  });
});

describe("claims", () => {
  const staff = (claims) => mint(world.secret, { aud: "staff", ...claims });

  test.each([
    ["clerk", { role: "clerk", verified: true }],
    ["manager", { role: ["viewer", "manager"] }],
  ])("make a token the caller %s", async (caller, claims) => {
    await expect.poll(world.lineOf(await get(await staff(claims)))).toMatchObject({ caller, status: 200 });
  });

  test.each([{}, { role: "clerk" }, { role: "clerk", verified: "true" }, { role: "managers" }])(
    "of %o are not enough",
    (claims) => expectRefused(staff(claims), /jwt\.claims/),
  );

  test("that fit two callers get the rights of neither", async () => {
    await expectRefused(staff({ role: ["clerk", "manager"], verified: true }), /both clerk and manager/);
    await expectRefused(staff({ role: "manager", aud: ["pay", "staff"] }), /both shared and manager/);
  });
});

describe("an issuer's keys", () => {
  test("are fetched once for many tokens, from a cold start too", async () => {
    const issuer = newIssuer(keys.ES256);
    expect(tally(await times(20, () => issuer.call(keys.ES256)))).toEqual({ 200: 20 });
    await after(9 * MINUTE);
    expect((await issuer.call(keys.ES256)).status).toBe(200);
    expect(issuer.fetches()).toBe(1);
  });

  test("rotate: a new one works at once, and a withdrawn one stops within ten minutes", async () => {
    const issuer = newIssuer(keys.ES256);
    const old = await issuer.mint(keys.ES256);
    expect((await get(old)).status).toBe(200);
    issuer.published.push(keys.RS256);
    expect(tally(await times(5, () => issuer.call(keys.RS256)))).toEqual({ 200: 5 });
    issuer.published.shift();
    await after(10 * MINUTE + SECOND);
    await expectRefused(old, /NO_MATCHING_KEY/);
    expect(issuer.fetches()).toBe(3);
  });

  test("are each tried for a token with no kid", async () => {
    const second = await newKey();
    const issuer = newIssuer(keys.ES256, second);
    expect((await issuer.call(second, { kid: undefined })).status).toBe(200);
    await expectRefused(issuer.mint(await newKey(), {}, { kid: undefined }), /SIGNATURE/);
  });

  test.each([
    ["an error", { status: 503 }, /status 503/],
    ["a page", { body: "<html>" }, /not JSON/],
    ["other JSON", { body: "{}" }, /malformed/],
    ["a redirect", { status: 302, headers: { location: "/issuer0" } }, /status 302/],
  ])("outlast an hour of %s, and then calls fail closed until it is over", async (_, outage, reason) => {
    const issuer = newIssuer(keys.ES256);
    await issuer.call(keys.ES256);
    issuer.answer = () => outage;
    await after(59 * MINUTE);
    for (let i = 0; i < 3; i++) expect((await issuer.call(keys.ES256)).status).toBe(200);
    expect(issuer.fetches()).toBe(2);

    await after(61 * MINUTE);
    const answer = await issuer.call(keys.ES256);
    expect(answer).toMatchObject({ code: "state_unavailable", headers: { "retry-after": "1" }, sent: [] });
    await expect.poll(world.lineOf(answer)).toMatchObject({ reason: expect.stringMatching(reason) });

    issuer.answer = issuer.serve;
    await after(62 * MINUTE);
    expect((await issuer.call(keys.ES256)).status).toBe(200);
  });

  test("stay in use while one request waits for a slow issuer to renew them", async () => {
    const issuer = newIssuer(keys.ES256);
    await issuer.call(keys.ES256);
    const { promise, resolve } = Promise.withResolvers();
    issuer.answer = () => promise;
    await after(11 * MINUTE);
    const renewing = issuer.call(keys.ES256);
    await expect.poll(issuer.fetches).toBe(2);
    expect(tally(await times(5, () => issuer.call(keys.ES256)))).toEqual({ 200: 5 });
    expect(issuer.fetches()).toBe(2);
    resolve(issuer.serve());
    expect((await renewing).status).toBe(200);
  });

  test.each([
    ["one after another", 30, 1],
    ["all at once", 1, 30],
  ])("are fetched once for a flood of unknown kids, %s, and can still rotate", async (_, waves, size) => {
    const issuer = newIssuer(keys.ES256);
    await issuer.call(keys.ES256);
    for (let wave = 0; wave < waves; wave++) {
      const answers = await times(size, (i) => issuer.call(keys.ES256, { kid: `${wave}-${i}` }));
      expect(tally(answers)).toEqual({ unauthenticated: size });
    }
    expect(issuer.fetches()).toBe(2);

    issuer.published.push(keys.EdDSA);
    await after(11 * SECOND);
    expect((await issuer.call(keys.EdDSA)).status).toBe(200);
  });

  test("reach a second request when the first, on a cold cache, hangs up and its fetch never ends", async () => {
    const issuer = newIssuer(keys.ES256);
    issuer.answer = never;
    const hangUp = new AbortController();
    const first = get(await issuer.mint(keys.ES256), { signal: hangUp.signal });
    await expect.poll(issuer.fetches).toBe(1);
    issuer.answer = issuer.serve;
    const second = issuer.call(keys.ES256);
    hangUp.abort();
    await expect(first).rejects.toThrow(/abort/);
    expect((await second).status).toBe(200);
  });
});
