import { verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { keyPair } from "../../src/cli/trigger/samples/keys.ts";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { startApp } from "../support/app.ts";
import { newSecret, startGateway } from "../support/gateway.ts";
import { FRAGILE, mac } from "./support/webhooks.ts";

const page = readFileSync(new URL("../../docs/custom-providers.md", import.meta.url), "utf8");
const [acme, account, bank] = Array.from(page.matchAll(/^```ts\n(.*?)^```/gms), ([, source]) => source);

const keys = keyPair("bank");
const token = newSecret();
const env = {
  BACKEND_KEY: newSecret(),
  ACME_MERCHANT: "shop",
  ACME_SECRET: newSecret(),
  ACME_WEBHOOK_SECRET: newSecret(),
  BANK_CLIENT: "shop",
  BANK_SECRET: newSecret(),
  BANK_KEY: keys.privatePem.replaceAll("\n", "\\n"),
};

const payments = [];
function answer({ method, path, query, body }) {
  if (path === "/oauth/token") return json(200, { access_token: token, expires_in: 3600 });
  if (path !== "/payments") return json(200, {});
  if (method === "GET")
    return json(200, { payments: payments.filter(({ reference }) => query === `reference=${reference}`) });
  payments.push({ ...JSON.parse(body), id: `pay_${payments.length}`, created: new Date() });
  return json(201, payments.at(-1));
}

let provider;
let app;
let gateway;
beforeAll(async () => {
  [provider, app] = await Promise.all([serve(answer), startApp()]);
  const plugin = {
    name: "page",
    setup(build) {
      build.onResolve({ filter: /^\.\/(acme|bank)\.ts$/ }, ({ path }) => ({ path, namespace: "page" }));
      build.onLoad({ filter: /./, namespace: "page" }, ({ path }) => ({
        contents: path.includes("acme") ? acme : bank,
        resolveDir: import.meta.dirname,
        loader: "ts",
      }));
    },
  };
  // The page's addresses give way to local ones before the config's first use.
  const config = `import { acme } from "./acme.ts";
    import { bank } from "./bank.ts";
    const { acme: { environment, ...account } } = { ${account} };
    const baseUrl = "${provider.baseUrl}";
    account.webhooks.deliverTo.url = "${app.url}";
    const credentials = { clientId: { env: "BANK_CLIENT" }, secret: { env: "BANK_SECRET" }, privateKey: { env: "BANK_KEY" } };
    export default {
      callers: { backend: { apiKey: { env: "BACKEND_KEY" } } },
      accounts: {
        acme: { ...account, baseUrl },
        bank: { provider: bank, baseUrl, credentials, allow: account.allow, settle: { checkSeconds: [0, 0.1, 1] } },
      },
    };`;
  gateway = await startGateway({ config, plugins: [plugin], env: { ...env, DELIVERY_SECRET: app.secret } });
});
beforeEach(() => provider.reset());
afterAll(async () => {
  await gateway.close();
  await Promise.all([provider.close(), app.close()]);
});

const body = `{"order":{"id":"o1"},"id":"e1","type":"charge.paid",${FRAGILE}}`;
const call = (path) => gateway.send(path, { token: env.BACKEND_KEY, key: path, body });

test("the page's HMAC adapter signs a charge, and sends an unknown one again under the same key", async () => {
  provider.fail({ at: "after", do: "cut" });
  expect((await call("/acme/charges?a=b")).code).toBe("outcome_unknown");
  expect((await call("/acme/charges?a=b")).status).toBe(200);

  const [first, { headers }] = provider.received;
  expect(headers).toMatchObject({
    "acme-merchant": "shop",
    "acme-signature": mac(env.ACME_SECRET, [`${headers["acme-time"]}\nPOST\n/charges?a=b\n`, body]),
    "acme-request-key": expect.stringContaining(first.headers["acme-request-key"]),
  });
});

test("the page's HMAC adapter has a webhook delivered, and rejects a forged, stale or bare one", async () => {
  const notify = (time, secret) => {
    const headers = { "acme-time": time, "acme-signature": mac(secret, [`${time}\n`, body]) };
    return gateway.send("/acme/_gateway/webhook", { headers, body });
  };
  const now = Math.floor(Date.now() / 1000);
  expect((await notify(now, "another secret")).status).toBe(401);
  expect((await notify(now - 3600, env.ACME_WEBHOOK_SECRET)).status).toBe(401);
  expect((await notify(undefined, env.ACME_WEBHOOK_SECRET)).status).toBe(401);
  expect((await notify(now, env.ACME_WEBHOOK_SECRET)).status).toBe(200);
  await expect.poll(() => app.events.find(({ type }) => type === "acme.charge.paid")?.text).toContain(body);
});

const pay = (reference) =>
  gateway.send("/bank/payments", {
    token: env.BACKEND_KEY,
    key: reference,
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ reference }),
  });

test("the page's OAuth adapter gets one token for two payments, and signs each", async () => {
  expect([(await pay("o1")).status, (await pay("o2")).status]).toEqual([201, 201]);
  const [login, ...calls] = provider.received;
  expect(login.headers.authorization).toBe(`Basic ${btoa(`shop:${env.BANK_SECRET}`)}`);
  expect(calls.map(({ headers }) => headers.authorization)).toEqual([`Bearer ${token}`, `Bearer ${token}`]);
  for (const { headers, body } of calls) {
    expect(verify("sha256", body, keys.publicKey, Buffer.from(headers["bank-signature"], "base64"))).toBe(
      true,
    );
  }
});

test("the page's OAuth adapter settles a payment whose answer was lost", async () => {
  provider.fail({ at: "after", do: "cut" }, { when: ({ url }) => url === "/payments" });
  expect((await pay("lost")).code).toBe("outcome_unknown");
  await expect
    .poll(async () => (await pay("lost")).json())
    .toMatchObject({ code: "already_executed", providerId: payments.at(-1).id });
  expect(payments.filter(({ reference }) => reference === "lost")).toHaveLength(1);
});
