import { generateKeyPairSync, verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { startApp } from "../support/app.ts";
import { newSecret, startGateway } from "../support/gateway.ts";
import { FRAGILE, mac } from "./support/webhooks.ts";

const page = readFileSync(new URL("../../docs/custom-providers.md", import.meta.url), "utf8");
const [adapter, account, rsa] = Array.from(page.matchAll(/^```ts\n(.*?)^```/gms), ([, source]) => source);

const keys = generateKeyPairSync("rsa", { modulusLength: 2048 });
const env = {
  BACKEND_KEY: newSecret(),
  ACME_MERCHANT: "shop",
  ACME_SECRET: newSecret(),
  ACME_WEBHOOK_SECRET: newSecret(),
  RSA_KEY: keys.privateKey.export({ type: "pkcs8", format: "der" }).toString("base64"),
};

let provider;
let app;
let gateway;
beforeAll(async () => {
  [provider, app] = await Promise.all([serve(() => json(200, {})), startApp()]);
  // The page's addresses give way to local ones before the config's first use.
  const config = `${adapter}
    import { toBase64 } from "./index.ts";
    const { acme: { environment, ...account } } = { ${account} };
    const baseUrl = "${provider.baseUrl}";
    account.webhooks.deliverTo.url = "${app.url}";
    const rsa = defineProvider({
      name: "rsa",
      credentials: { privateKey: "secret" },
      async sign({ credentials, body }) { ${rsa} return { headers: { signature } }; },
    });
    export default {
      callers: { backend: { apiKey: { env: "BACKEND_KEY" } } },
      accounts: {
        acme: { ...account, baseUrl },
        rsa: { provider: rsa, baseUrl, credentials: { privateKey: { env: "RSA_KEY" } }, allow: account.allow },
      },
    };`;
  gateway = await startGateway({ config, env: { ...env, DELIVERY_SECRET: app.secret } });
});
afterAll(async () => {
  await gateway.close();
  await Promise.all([provider.close(), app.close()]);
});

const body = `{"order":{"id":"o1"},"id":"e1","type":"charge.paid",${FRAGILE}}`;
const call = (path) => gateway.send(path, { token: env.BACKEND_KEY, key: path, body });

test("the page's adapter signs a charge, and sends an unknown one again under the same key", async () => {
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

test("the page's adapter has a webhook delivered, and rejects a forged, stale or bare one", async () => {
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

test("the page's RSA signature verifies with the public key", async () => {
  expect((await call("/rsa/pay")).status).toBe(200);
  const signature = Buffer.from(provider.received.at(-1).headers.signature, "base64");
  expect(verify("sha256", Buffer.from(body), keys.publicKey, signature)).toBe(true);
});
