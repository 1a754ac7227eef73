import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { json, serve } from "../../../src/sandbox/simulator/index.ts";
import { code, configSource, newSecret, startGateway } from "../../support/gateway.ts";

const OAUTH = code(`defineProvider({
  name: "oauth",
  credentials: { secret: "secret" },
  accessToken: {
    request: ({ baseUrl, credentials }) => ({ url: baseUrl + "/token", body: credentials.secret }),
    read: (answer, now) => ({ token: answer.text("token"), expiresAt: now + Number(answer.text("ms")) }),
  },
  sign: ({ accessToken }) => ({ headers: { Authorization: accessToken } }),
})`);

const PLAIN = code(`defineProvider({
  name: "plain",
  credentials: { secret: "secret" },
  accountHeaders: ["Acme-Account"],
  deduplicates: { routes: ["POST /charges"] },
  firstResult: ({ status, json }) => (status === 409 ? { method: "GET", path: "/charges/" + json.text("id") } : undefined),
  verifyReply({ headers, body }, { path }) {
    if (path === "/signed" && headers.get("length") !== String(body.length)) throw new Refusal("wrong length");
  },
  errorFields: ({ code }) => (code === "not_configured" ? code.no.such : {}),
  async sign({ path, body }) {
    if (path === "/broken") JSON.parse(new TextDecoder().decode(body));
    if (path === "/misused") await hmac("SHA-256", "key", [undefined]);
    return { headers: {} };
  },
})`);

const BAD_TOKENS = {
  hangs: { do: "hang" },
  breaks: { do: "cut" },
  refuses: { do: "reply", status: 401 },
  redirects: { do: "reply", status: 307, headers: { location: "/elsewhere" } },
  "answers-html": { do: "reply", status: 200, body: "<html>" },
  "gives-no-token": { do: "reply", status: 200, body: '{"ms":60000}' },
  "gives-two-lines": { do: "reply", status: 200, body: '{"token":"a\\nb","ms":60000}' },
  "gives-no-expiry": { do: "reply", status: 200, body: '{"token":"abc"}' },
};

const env = { BACKEND_KEY: newSecret(), SECRET: newSecret(), RELAY_TOKEN: newSecret() };
const always = { times: Number.POSITIVE_INFINITY };
const isToken = ({ url }) => url === "/token";
let provider, gateway, lifetimeMs;

beforeAll(async () => {
  provider = await serve((request) =>
    isToken(request)
      ? json(200, { token: newSecret(), ms: lifetimeMs })
      : json(200, { url: request.url, echo: request.headers.authorization }),
  );
  const account = (adapter, more = {}) => ({
    provider: adapter,
    baseUrl: provider.baseUrl,
    credentials: { secret: { env: "SECRET" } },
    allow: [{ caller: "backend", route: "* /*" }],
    ...more,
  });
  const accounts = {
    plain: account(PLAIN),
    platform: account(PLAIN, { forwardHeaders: ["acme-account"] }),
    relayed: account(OAUTH, {
      baseUrl: "https://provider.localhost",
      egress: { relay: provider.baseUrl, token: { env: "RELAY_TOKEN" } },
    }),
  };
  // One account for each test, since an isolate keeps an account's token.
  for (const name of ["cold", "expiring", "revoked", ...Object.keys(BAD_TOKENS)]) {
    accounts[name] = account(OAUTH, name === "hangs" ? { timeoutMs: 500 } : {});
  }
  const config = { callers: { backend: { apiKey: { env: "BACKEND_KEY" } } }, accounts };
  gateway = await startGateway({
    config: `import { hmac, Refusal } from "countersign";${configSource(config)}`,
    env,
  });
});
beforeEach(() => {
  provider.reset();
  lifetimeMs = 3_600_000;
});
afterAll(() => Promise.all([gateway.close(), provider.close()]));

const read = (path) => gateway.send(path, { token: env.BACKEND_KEY });
const write = (path, request = {}) =>
  gateway.send(path, { token: env.BACKEND_KEY, key: randomUUID(), body: "{}", ...request });
const urls = () => provider.received.map(({ url }) => url);
const replyWith = (reply, options = {}) => provider.fail({ at: "before", do: "reply", ...reply }, options);

describe("an access token", () => {
  test("is fetched at most three times for 200 calls on a cold isolate, and is masked", async () => {
    provider.fail({ at: "before", do: "delay", ms: 100 }, { when: isToken });
    const answers = await Promise.all(Array.from({ length: 200 }, () => read("/cold/charges")));
    expect(new Set(answers.map(({ text }) => text))).toEqual(
      new Set(['{"url":"/charges","echo":"[masked]"}']),
    );
    expect(provider.received.filter(isToken).length).toBeLessThanOrEqual(3);
    expect(provider.received[0].headers["user-agent"]).toBe("Countersign");
    expect(gateway.output.join()).not.toContain(provider.received.at(-1).headers.authorization);
  });

  test("is renewed as it runs out", async () => {
    lifetimeMs = 200;
    await expect
      .poll(async () => (await read("/expiring/charges")) && provider.received.filter(isToken).length)
      .toBeGreaterThan(1);
  });

  test("is renewed after a 401, and the call is sent once more and no further", async () => {
    await read("/revoked/charges");
    provider.reset();
    replyWith({ status: 401 });
    expect((await write("/revoked/charges")).status).toBe(200);
    expect(urls()).toEqual(["/charges", "/token", "/charges"]);
    expect(provider.received[2].headers.authorization).not.toBe(provider.received[0].headers.authorization);

    provider.reset();
    replyWith({ status: 401 }, { ...always, when: (request) => !isToken(request) });
    expect(await write("/revoked/charges")).toMatchObject({ status: 401, code: undefined });
    expect(urls()).toEqual(["/charges", "/token", "/charges"]);

    provider.reset();
    replyWith({ status: 401 }, always);
    expect((await write("/revoked/charges", { key: "kept" })).code).toBe("provider_unavailable");
    provider.reset();
    expect((await write("/revoked/charges", { key: "kept" })).status).toBe(200);
  });

  test.each(Object.entries(BAD_TOKENS))(
    "whose endpoint %s sends nothing and frees the key",
    async (name, fault) => {
      provider.fail({ at: "before", ...fault });
      expect(await write(`/${name}/charges`, { key: name })).toMatchObject({
        status: 502,
        code: "provider_unavailable",
      });
      expect(urls()).toEqual(["/token"]);
      await expect
        .poll(() => gateway.logs({ account: name }).at(-1)?.reason)
        .toMatch(/access token failed: \w/);
      expect((await write(`/${name}/charges`, { key: name })).status).toBe(200);
    },
  );

  test.each(["/token", "/TOKEN/", "//%74oken?x"])("cannot be asked for by a caller at %s", async (path) => {
    expect((await write(`/cold${path}`)).code).toBe("forbidden");
    expect(urls()).toEqual([]);
  });

  test("is fetched through the account's egress", async () => {
    expect((await read("/relayed/charges")).status).toBe(200);
    expect(provider.received.find(isToken)).toMatchObject({
      headers: { "gateway-relay-host": "provider.localhost" },
    });
  });
});

test("a header that chooses the account is passed where it is listed, and refused by name elsewhere", async () => {
  const headers = { "acme-account": "acct_1" };
  const refused = await write("/plain/refunds", { headers });
  expect([refused.status, refused.json().detail, urls()]).toEqual([
    403,
    expect.stringContaining("Acme-Account"),
    [],
  ]);
  await write("/platform/refunds", { headers });
  expect(provider.received).toMatchObject([{ headers }]);
});

test("a reply that names the first result is replaced by it, read on the same account", async () => {
  replyWith({ status: 409, body: '{"id":"ch_1"}' });
  const answer = await write("/platform/charges", { headers: { "acme-account": "acct_1" } });
  expect([answer.status, answer.json()]).toEqual([200, { url: "/charges/ch_1" }]);
  expect(provider.received[1]).toMatchObject({ method: "GET", headers: { "acme-account": "acct_1" } });
});

test("a first result that cannot be read leaves the call in doubt", async () => {
  replyWith({ status: 409, body: '{"id":"ch_1"}' }, { when: ({ method }) => method === "POST" });
  replyWith({ status: 404 }, { when: ({ method }) => method === "GET" });
  expect(await write("/plain/charges")).toMatchObject({
    status: 409,
    headers: { "gateway-outcome": "unknown" },
  });
});

test("a signed reply is verified before masking, and one that fails is no answer", async () => {
  replyWith({ status: 200, body: env.SECRET, headers: { length: `${env.SECRET.length}` } });
  expect(await write("/plain/signed")).toMatchObject({ status: 200, text: "[masked]" });
  expect((await write("/plain/signed")).code).toBe("outcome_unknown");
  expect((await read("/plain/signed")).code).toBe("provider_unavailable");
});

test.each([
  ["broken", /^SyntaxError at (Object\.)?sign \(.*:\d+:\d+\)/],
  ["misused", /^TypeError at .*at (async )?(Object\.)?sign \(.*:\d+:\d+\)/],
])("an adapter's error on /%s is logged by kind and place, without its message", async (path, reason) => {
  const { code, headers } = await write(`/plain/${path}`, { body: "card 4242424242" });
  expect(code).toBe("not_configured");
  await expect
    .poll(() => gateway.logs({ requestId: headers["gateway-request-id"] })[0]?.reason)
    .toMatch(reason);
  expect(gateway.logs({ outcome: "adapter_error" }).at(-1).reason).toMatch(/^errorFields: TypeError at /);
  expect(gateway.output.join()).not.toContain("4242424242");
});
