import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../../src/gateway/config/load.ts";
import { Problem } from "../../../src/gateway/http/problem.ts";
import { findAccount } from "../../../src/gateway/http/routing.ts";
import { startWorld } from "../../support/gateway.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    accounts.aza.hostnames = ["Pay-Out.Shop.example"];
    accounts.azaEast = { ...accounts.aza, hostnames: [] };
  });
});
afterAll(() => world.close());

const get = (host, path) => world.gateway.send(path, { token: world.env.BACKEND_KEY, headers: { host } });

test.each([
  ["pay-out.shop.example", "/v1/transactions", "aza"],
  ["PAY-OUT.shop.example.:8443", "/v1/transactions", "aza"],
  ["aza.localhost", "/v1/transactions", "aza"],
  ["azaeast.localhost", "/v1/transactions", "azaEast"],
  ["localhost:8787", "/aza/v1/transactions", "aza"],
  ["gateway.workers.example", "/azaEast/v1/transactions", "azaEast"],
])("%s%s means the account %s", async (host, path, account) => {
  const answer = await get(host, path);
  expect(answer.status).toBe(200);
  expect(world.sim.aza.received.at(-1).url).toBe("/v1/transactions");
  await expect
    .poll(() => world.gateway.logs({ requestId: answer.headers["gateway-request-id"] }))
    .toMatchObject([{ account }]);
});

test("on an account's own host, the first segment is the provider's", async () => {
  await get("pay-out.shop.example", "/ipay/api/receiver");
  expect(world.sim.aza.received.at(-1).url).toBe("/ipay/api/receiver");
  expect(world.sim.ipay.received).toEqual([]);
});

test.each([
  ["an account with hostnames, by path on another host", "gateway.workers.example", "/aza/v1/transactions"],
  ["a host that only begins like a loopback one", "localhost.shop.example", "/aza/v1/transactions"],
  ["an unknown account", "localhost", "/nobody/v1/transactions"],
  ["a name that every object has", "localhost", "/constructor/x"],
  ["no account", "localhost", "/"],
  ["an unknown gateway route", "aza.localhost", "/_gateway/secrets"],
])("%s is not found", async (_, host, path) => {
  world.sim.reset();
  expect(await get(host, path)).toMatchObject({ status: 404, code: "not_found" });
  expect(world.sim.aza.received).toEqual([]);
});

test("health answers on any host, to anyone, and reveals nothing", async () => {
  for (const host of ["pay-out.shop.example", "gateway.workers.example"]) {
    expect(await world.gateway.send("/_gateway/health", { headers: { host } })).toMatchObject({
      status: 200,
      text: '{"ok":true}',
    });
  }
});

describe("an SDK that takes no path", () => {
  const stripe = (more) => ({
    provider: "stripe",
    environment: "sandbox",
    credentials: { apiKey: { env: "KEY" } },
    ...more,
  });
  const find =
    (accounts, url, agent = "Stripe/v1 NodeBindings/23.4.0") =>
    () => {
      const request = new Request(url, { headers: { "user-agent": agent } });
      const { account, path } = findAccount({ config: loadConfig({ accounts }), request, url: new URL(url) });
      return [account.name, path];
    };
  const URL_OF_SDK = "https://gateway.workers.example/v1/charges";

  test("gets the only account of its provider", () => {
    expect(find({ cards: stripe() }, URL_OF_SDK)()).toEqual(["cards", "/v1/charges"]);
  });

  test.each([
    ["there are two", find({ eu: stripe(), us: stripe({ hostnames: ["us.example"] }) }, URL_OF_SDK)],
    [
      "that account has a host of its own",
      find({ cards: stripe({ hostnames: ["cards.example"] }) }, URL_OF_SDK),
    ],
    ["its host names another", find({ cards: stripe() }, "http://card.localhost/v1/charges")],
    ["it is another program", find({ cards: stripe() }, URL_OF_SDK, "curl/8")],
  ])("gets none where %s", (_, attempt) => expect(attempt).toThrow(Problem));
});
