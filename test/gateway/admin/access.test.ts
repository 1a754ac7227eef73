import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newSecret, startGateway, startWorld } from "../../support/gateway.ts";
import { CONSOLE, postForm, signIn, startAccess, unknownCall, visit } from "./support.ts";

const API = "/aza/_gateway/admin";
const FORM = 'name="key"';
let world, gateway, env, access, call;

beforeAll(async () => {
  access = await startAccess();
  world = await startWorld(({ config, env }) => {
    Object.assign(env, { OLD_OPS_KEY: newSecret(), SLOW_KEY: newSecret() });
    Object.assign(config.callers, {
      ops: { apiKey: [{ env: "OPS_KEY" }, { env: "OLD_OPS_KEY" }] },
      slow: { apiKey: { env: "SLOW_KEY" }, rateLimit: { binding: "LIMIT" } },
      staff: access.caller,
      anyone: { public: true },
    });
    config.admin.callers.push("staff", "slow");
    config.accounts.aza.allow.push({ caller: "anyone", route: "GET /*" });
    config.accounts.d24.hostnames = ["d24.pay.example"];
    return { worker: { ratelimits: { LIMIT: { namespace_id: "1", simple: { limit: 2, period: 60 } } } } };
  });
  ({ gateway, env } = world);
  call = await unknownCall(world, "aza", "guarded");
});
afterAll(() => Promise.all([world.close(), access.close()]));

const byAccess = async (claims) => ({ "cf-access-jwt-assertion": await access.token(claims) });
const stateOfCall = async () => (await world.admin("aza", `/calls/${call.id}`)).json().state;
const callPage = () => `${CONSOLE}/accounts/aza/calls/${call.id}`;

describe.each([
  ["the admin API", `${API}/calls`, "guarded"],
  ["the console", `${CONSOLE}/accounts/aza/calls`, "guarded"],
  ["the metrics' route", "/_gateway/metrics?account=aza", "countersign_calls_unknown"],
])("%s", (_, path, guarded) => {
  test.each([
    ["no credential, though a public caller exists", 401, () => ({})],
    ["a wrong key", 401, () => ({ token: newSecret() })],
    ["a caller who is no admin", 403, () => ({ token: env.BACKEND_KEY })],
    [
      "Access's token for another application",
      401,
      async () => ({ headers: await byAccess({ aud: ["other"] }) }),
    ],
    ["Access's token without the claims", 401, async () => ({ headers: await byAccess({ type: "org" }) })],
    ["an admin's key", 200, () => ({ token: env.OPS_KEY })],
    ["Access's token", 200, async () => ({ headers: await byAccess() })],
  ])("answers %s with %i", async (_, status, request) => {
    const answer = await gateway.send(path, await request());
    expect([answer.status, answer.text.includes(guarded)]).toEqual([status, status === 200]);
  });
});

test.each([{ "sec-fetch-site": "cross-site" }, { "sec-fetch-site": "same-site" }, { origin: "null" }])(
  "a POST with %j changes nothing, whatever credential the browser adds",
  async (from) => {
    const session = await signIn(gateway, env.OPS_KEY);
    const headers = { ...(await byAccess()), ...from };
    const answers = [
      await gateway.send(`${API}/calls/${call.id}/resolve`, { headers, body: '{"outcome":"executed"}' }),
      await session.post(`${callPage()}/resolve`, { outcome: "executed" }, from),
      await postForm(gateway, `${CONSOLE}/sign-in`, { key: env.OPS_KEY }, from),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 403]);
    expect(await stateOfCall()).toBe("unknown");
  },
);

test("a form needs the token of its own session", async () => {
  const [mine, other] = [await signIn(gateway, env.OPS_KEY), await signIn(gateway, env.OPS_KEY)];
  for (const session of [mine, await visit(gateway, await byAccess(), callPage())]) {
    for (const csrf of ["", other.csrf]) {
      expect((await session.post(`${callPage()}/resolve`, { outcome: "executed", csrf })).status).toBe(403);
    }
  }
  expect(await stateOfCall()).toBe("unknown");
});

test("an operator who came by Access resolves a call under their own subject", async () => {
  const page = `${CONSOLE}/accounts/aza/calls/${(await unknownCall(world, "aza", "by-access")).id}`;
  const { get, post } = await visit(gateway, await byAccess(), page);
  expect((await post(`${page}/resolve`, { outcome: "executed" })).status).toBe(303);
  expect((await get(page)).text).toContain("by staff (<code>u-1</code>)");
});

describe("signing in", () => {
  const submit = (fields, headers) => postForm(gateway, `${CONSOLE}/sign-in`, fields, headers);

  test.each([undefined, "d24.pay.example", "elsewhere.example"])(
    "is offered with 401 on host %s",
    async (host) => {
      const answer = await gateway.send(`${CONSOLE}/`, { headers: { host } });
      expect(answer).toMatchObject({
        status: 401,
        code: "unauthenticated",
        text: expect.stringContaining(FORM),
      });
    },
  );

  test("sets a confined cookie, Secure off loopback, and the key reaches neither it nor the log", async () => {
    const [local] = (await submit({ key: ` ${env.OPS_KEY}\n` })).headers["set-cookie"];
    const [remote] = (await submit({ key: env.OPS_KEY }, { host: "d24.pay.example" })).headers["set-cookie"];
    const attributes = [`Path=${CONSOLE}`, "Max-Age=3600", "HttpOnly", "SameSite=Strict"];
    expect(local.split("; ").slice(1)).toEqual(attributes);
    expect(remote.split("; ").slice(1)).toEqual([...attributes, "Secure"]);
    expect(local + gateway.output.join()).not.toContain(env.OPS_KEY);
  });

  test("is refused to a wrong key, no key, a JWT and a caller who is no admin", async () => {
    const keys = [newSecret(), "", await access.token(), env.BACKEND_KEY];
    const answers = await Promise.all(keys.map((key) => submit({ key })));
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 403]);
    for (const { headers, text } of answers)
      expect([headers["set-cookie"], text.includes(FORM)]).toEqual([undefined, true]);
  });

  test.each([
    [`${CONSOLE}/accounts/aza/calls?state=done`, `${CONSOLE}/accounts/aza/calls?state=done`],
    ["//elsewhere.example/_gateway/console", CONSOLE],
    [`${CONSOLE}/../../aza/v1`, CONSOLE],
  ])("for %s leads to %s", async (next, location) => {
    expect((await submit({ key: env.OPS_KEY, next })).headers.location).toBe(location);
  });

  test("counts against the caller's rate limit, and so do its pages", async () => {
    const session = await signIn(gateway, env.SLOW_KEY);
    await expect.poll(async () => (await session.get(callPage())).status).toBe(429);
    await expect.poll(async () => (await submit({ key: env.SLOW_KEY })).status).toBe(429);
  });
});

describe("a session", () => {
  test("is worth nothing if altered, on another host or at the admin API", async () => {
    const { cookie } = (await signIn(gateway, env.OPS_KEY)).headers;
    const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;
    expect(await statusOf(callPage(), { cookie: `other=1; ${cookie}; more=2` })).toBe(200);
    expect(await statusOf(callPage(), { cookie: cookie.replace("=ops.", "=ops.9") })).toBe(401);
    expect(await statusOf(callPage(), { cookie: cookie.replace("=ops.", "=slow.") })).toBe(401);
    expect(await statusOf(callPage(), { cookie, host: "d24.pay.example" })).toBe(401);
    expect(await statusOf(`${API}/calls`, { cookie })).toBe(401);
  });

  test("ends after an hour", async () => {
    const session = await signIn(gateway, env.OPS_KEY);
    await gateway.set({ clockAheadMs: 3_600_000 });
    const answer = await session.post(`${callPage()}/resolve`, { outcome: "executed" });
    await gateway.set({ clockAheadMs: 0 });
    expect(answer).toMatchObject({ status: 401, text: expect.stringContaining("Nothing was done") });
  });

  test("ends when its key is rotated out, while another key's goes on", async () => {
    const sessions = [await signIn(gateway, env.OLD_OPS_KEY), await signIn(gateway, env.OPS_KEY)];
    const rotated = await startGateway({ config: world.config, env: { OPS_KEY: env.OPS_KEY } });
    const host = new URL(gateway.url).host;
    const asking = sessions.map(({ headers }) =>
      rotated.send(`${CONSOLE}/sign-in`, { headers: { ...headers, host } }),
    );
    expect((await Promise.all(asking).finally(rotated.close)).map(({ status }) => status)).toEqual([
      401, 303,
    ]);
  });
});

test("without `admin` in the config, the API, the metrics and the console answer 404", async () => {
  const closed = await startGateway({ config: { ...world.config, admin: undefined }, env });
  const answers = await Promise.all([
    closed.send("/_gateway/metrics", { token: env.OPS_KEY }),
    closed.send(CONSOLE),
    closed.send(CONSOLE, { token: env.OPS_KEY }),
    closed.send(`${API}/calls`, { token: env.OPS_KEY }),
    postForm(closed, `${CONSOLE}/sign-in`, { key: env.OPS_KEY }),
  ]).finally(closed.close);
  expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 404, 404]);
});
