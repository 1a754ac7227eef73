import { expect, test } from "vitest";
import { loadConfig } from "../../../src/gateway/config/load.ts";
import { startGateway } from "../../support/gateway.ts";

const jwt = { issuer: "https://id.example/", audience: "pay", jwksUrl: "https://id.example/jwks" };
const deliverTo = { url: "https://shop.example/events", secret: { env: "DELIVERY" } };

function configWith({ account, ...top }) {
  const credentials = { apiKey: { env: "KEY" }, secret: { env: "SECRET" } };
  const main = { provider: "aza", environment: "sandbox", credentials, ...account };
  return {
    ...top,
    callers: { backend: { apiKey: { env: "BACKEND" } }, ...top.callers },
    accounts: { main, ...top.accounts },
  };
}

test.each([
  [{ acounts: {} }, "acounts: unknown key; expected callers, admin"],
  [{ account: { hostname: "a" } }, "accounts.main.hostname: unknown key; expected provider,"],
  [{ account: { provider: "azza" } }, /accounts.main.provider: expected .*"aza"/],
  [{ account: { provider: { name: "acme", credentials: {} } } }, "accounts.main.provider.sign:"],
  [{ account: { credentials: { apiKey: { env: "KEY" } } } }, "accounts.main.credentials.secret: is required"],
  [
    { account: { credentials: undefined } },
    "accounts.main.credentials: expected an object with apiKey, secret",
  ],
  [{ account: { provider: "kicc" } }, "credentials.apiKey: unknown key; expected channelId, secret"],
  [{ account: { provider: "ipay" } }, "environment: no sandbox URL is known for ipay; set baseUrl"],
  [{ account: { environment: undefined } }, "accounts.main: expected either environment or baseUrl"],
  [{ account: { baseUrl: "https://a.example" } }, "accounts.main: expected either environment or baseUrl"],
  [{ account: { environment: undefined, baseUrl: "http://a.example" } }, "baseUrl: expected an https URL"],
  [
    { account: { environment: undefined, baseUrl: "https://a.example?x" } },
    "baseUrl: expected a URL with no query",
  ],
  [{ account: { hostnames: ["https://a.example"] } }, "hostnames[0]: expected a host name"],
  [{ account: { options: { httpVersion: "2.0" } } }, "options.httpVersion: unknown key"],
  [{ account: { timeoutMs: 0 } }, "timeoutMs: expected milliseconds from 1"],
  [{ account: { forwardHeaders: ["Authorization"] } }, "forwardHeaders[0]: authorization is never forwarded"],
  [
    { account: { egress: { relay: "https://r.example/path", token: { env: "T" } } } },
    "egress.relay: expected an origin",
  ],
  [
    { account: { allow: [{ caller: "nobody", route: "* /*" }] } },
    'allow[0].caller: unknown caller "nobody"; expected one of backend',
  ],
  [
    { account: { allow: [{ caller: "backend", route: "/orders" }] } },
    'allow[0].route: expected "METHOD /path"',
  ],
  [
    { account: { allow: [{ caller: "backend", route: "GET /*/x" }] } },
    'allow[0].route: expected "METHOD /path"',
  ],
  [
    { account: { allow: [{ caller: "backend", route: "* /*", body: { amount: 1 } }] } },
    "allow[0].body: expected a Standard Schema",
  ],
  [{ account: { webhooks: { deliverTo } } }, "webhooks.url: is required, because aza signs"],
  [
    { account: { provider: "d24", webhooks: { deliverTo } } },
    "webhooks.token: is required, because d24 sends unsigned",
  ],
  [
    { account: { webhooks: { url: deliverTo.url, deliverTo: { ...deliverTo, url: "http://a.example" } } } },
    "deliverTo.url: expected an https URL",
  ],
  [
    { account: { webhooks: { deliverTo, sourceIps: ["10.0.0.0/33"] } } },
    "sourceIps[0]: expected an IP address",
  ],
  [{ accounts: { _gateway: {} } }, "accounts._gateway: expected a name"],
  [{ callers: { both: { public: true, binding: true } } }, "callers.both: expected exactly one of"],
  [
    { callers: { a: { jwt }, b: { jwt: { ...jwt, claims: { role: "x" } } } } },
    "callers.b: one token could match both this and callers.a",
  ],
  [{ callers: { a: { public: true }, b: { public: true } } }, "callers.b: one token could match"],
  [{ callers: { a: { apiKey: { env: "BACKEND" } } } }, "callers.a: one token could match"],
  [
    { callers: { a: { jwt: { ...jwt, secret: { env: "S" } } } } },
    "callers.a.jwt: expected either jwksUrl or secret",
  ],
  [{ callers: { a: { public: true, origins: ["*"] } } }, "callers.a.origins[0]: expected an origin"],
  [{ callers: { a: { public: true } }, admin: { callers: ["a"] } }, 'admin.callers[0]: "a" is public'],
  [{ callers: { a: { jwt } }, admin: { callers: ["a"] } }, 'admin.callers[0]: "a" admits every user'],
  [{ admin: { callers: ["nobody"] } }, 'admin.callers[0]: unknown caller "nobody"'],
  [{ storage: {} }, "storage.key: is required"],
  [{ storage: { key: [] } }, "storage.key: expected at least one entry"],
  [{ account: { settle: true } }, "settle: expected an object with checkSeconds, absentAfterSeconds"],
  [{ account: { settle: { checkSeconds: [5, -1] } } }, "settle.checkSeconds[1]: expected seconds from 0"],
  [{ account: { settle: { absentAfterSeconds: "1h" } } }, "settle.absentAfterSeconds: expected seconds"],
  [{ account: { retentionDays: 0 } }, "retentionDays: expected days from 1 to 400"],
  [{ account: { retentionDays: 401 } }, "retentionDays: expected days from 1 to 400"],
  [{ account: { environment: undefined, baseUrl: { var: "URL" } } }, "baseUrl.env: is required"],
  [{ admin: { callers: [], showBodies: "yes" } }, "admin.showBodies: expected true or false"],
])("%j is refused with %s", (change, message) => {
  expect(() => loadConfig(configWith(change))).toThrow(message);
});

test("sealing, alerts, budgets, settling and bodies in the admin API are off until the config asks", () => {
  const config = loadConfig(configWith({ admin: { callers: [] } }));
  expect(config).toMatchObject({ storageKeys: [], alertUrl: undefined, showBodies: false });
  expect(config.budgets.size).toBe(0);
  expect(config.accounts.get("main").settle).toBeUndefined();
  expect(config.accounts.get("main").retentionDays).toBe(30);
});

test("an empty settle checks from 5 seconds on, for about three days, and waits an hour for absence", () => {
  const { settle } = loadConfig(configWith({ account: { settle: {} } })).accounts.get("main");
  const days = settle.checkSeconds.reduce((sum, wait) => sum + wait) / 86_400;
  expect([settle.checkSeconds[0], Math.round(days), settle.absentAfterSeconds]).toEqual([5, 3, 3600]);
});

test("one hostname on two accounts is refused", () => {
  const config = configWith({ account: { hostnames: ["pay.example"] } });
  config.accounts.other = { ...config.accounts.main, hostnames: ["PAY.example"] };
  expect(() => loadConfig(config)).toThrow(
    "accounts.other.hostnames: pay.example already means accounts.main",
  );
});

test.each([
  [
    { account: { credentials: { apiKey: "hunter2-literal", secret: { env: "S" } } } },
    "accounts.main.credentials.apiKey",
  ],
  [{ callers: { backend: { apiKey: ["hunter2-literal"] } } }, "callers.backend.apiKey[0]"],
  [{ storage: { key: "hunter2-literal" } }, "storage.key"],
  [{ alerts: { url: "https://hooks.example/hunter2" } }, "alerts.url"],
  [{ callers: { a: { public: true, turnstile: { secret: "hunter2" } } } }, "callers.a.turnstile.secret"],
])("a literal secret is refused and not repeated", (change, path) => {
  expect(() => loadConfig(configWith(change))).toThrow(`${path}: expected { env: "NAME" }`);
  expect(() => loadConfig(configWith(change))).not.toThrow("hunter2");
});

test("URLs and origins work as people paste them", () => {
  const account = { environment: undefined, baseUrl: "https://API.example/v2/" };
  const config = loadConfig(
    configWith({ account, callers: { web: { public: true, origins: ["https://Shop.example:443/"] } } }),
  );
  expect(config.accounts.get("main").baseUrl).toBe("https://api.example/v2");
  expect([...config.origins]).toEqual(["https://shop.example"]);
});

test("callers that differ in the value of a claim can share an issuer", () => {
  const callers = {
    a: { jwt: { ...jwt, claims: { role: "a" } } },
    b: { jwt: { ...jwt, claims: { role: "b" } } },
  };
  expect(loadConfig(configWith({ callers })).callers).toHaveLength(3);
});

test("a wrong config stops the Worker from starting", async () => {
  await expect(startGateway({ config: configWith({ account: { provider: "azza" } }) })).rejects.toThrow(
    /accounts\.main\.provider/,
  );
});
