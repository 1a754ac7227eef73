import { afterAll, beforeAll, expect, test } from "vitest";
import { startWorld } from "../../support/gateway.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts }, env }) => {
    const { aza_secret: secret, aza_apiKey: key } = env;
    Object.assign(env, {
      PASTED: ` ${secret}\r\n`,
      EMPTY: " \n",
      QUOTED: `"${secret}"`,
      BROKEN: `${key}\n${key}`,
    });
    const using = (credential, name) => ({
      ...accounts.aza,
      credentials: { ...accounts.aza.credentials, [credential]: { env: name } },
    });
    for (const name of ["PASTED", "EMPTY", "QUOTED", "MISSING", "STORED", "UNSTORED"])
      accounts[name] = using("secret", name);
    accounts.BROKEN = using("apiKey", "BROKEN");
    env.d24_cashoutSecret = "";
    const { baseUrl, webhooks } = accounts.aza;
    Object.assign(env, {
      BASE_URL: `${baseUrl}/\n`,
      HOOK_URL: webhooks.url,
      APP_URL: webhooks.deliverTo.url,
    });
    const deliverTo = { ...webhooks.deliverTo, url: { env: "APP_URL" } };
    accounts.URLS = {
      ...accounts.aza,
      baseUrl: { env: "BASE_URL" },
      webhooks: { url: { env: "HOOK_URL" }, deliverTo },
    };
    accounts.NO_URL = { ...accounts.aza, baseUrl: { env: "NO_URL" } };
    const inStore = (name) => ({ store_id: "store", secret_name: name });
    return { worker: { secretsStoreSecrets: { STORED: inStore("aza"), UNSTORED: inStore("absent") } } };
  });
  await (await world.gateway.miniflare.getSecretsStoreSecretAPI("STORED"))().create(
    `${world.env.aza_secret}\n`,
  );
});
afterAll(() => world.close());

test.each([
  ["with white space around it", "PASTED"],
  ["from a Secrets Store", "STORED"],
])("a secret %s signs as the clean one", async (_, account) => {
  expect((await world.call(account, world.sim.aza.sample(account))).status).toBeLessThan(300);
});

test.each([
  ["EMPTY", "EMPTY is empty"],
  ["QUOTED", "QUOTED is wrapped in quotes"],
  ["MISSING", "MISSING is not set"],
  ["NO_URL", "NO_URL is not set"],
  ["UNSTORED", "UNSTORED could not be read from its Secrets Store"],
  ["BROKEN", "a credential for the Authorization-Key header has a line break or a character outside ASCII"],
])("%s sends nothing, claims nothing, and only the log says why", async (account, reason) => {
  world.sim.reset();
  const answer = await world.call(account, world.sim.aza.sample(account));

  expect(answer).toMatchObject({ status: 503, code: "not_configured" });
  expect(answer.text).not.toContain(account);
  expect(world.sim.aza.received).toEqual([]);
  expect((await world.admin(account, "/calls")).json().items).toEqual([]);
  await expect.poll(() => world.gateway.logs({ kind: "call", account })).toMatchObject([{ reason }]);
});

test("an unusable secret stops only the routes that need it", async () => {
  expect((await world.call("d24", world.sim.d24.sample("out", "cashout"))).code).toBe("not_configured");
  expect((await world.call("d24", world.sim.d24.sample("in"))).status).toBeLessThan(300);
});

test("URLs from variables serve a call, a signed webhook and its delivery", async () => {
  expect((await world.call("URLS", world.sim.aza.sample("urls"))).status).toBe(201);
  expect((await world.post("URLS", await world.webhook("aza"))).status).toBe(200);
  await expect.poll(() => world.app.events).toMatchObject([{ account: "URLS" }]);
});
