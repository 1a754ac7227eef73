import { afterAll, beforeAll, expect, test } from "vitest";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { project, soundSetup } from "./support.ts";

let provider;
let answer;
beforeAll(async () => {
  provider = await serve((call) => answer(call));
});
afterAll(() => provider.close());

async function checkLive(name, { baseUrl = provider.baseUrl, spoil } = {}) {
  provider.reset();
  const { config, env } = soundSetup(name);
  Object.assign(config.accounts[name], { environment: undefined, baseUrl });
  spoil?.(env);
  const { run } = project(config, env);
  const result = await run("check --live --json");
  for (const secret of Object.values(env).filter(Boolean))
    expect(result.out + result.err).not.toContain(secret);
  return { code: result.code, ...result.json().live[0] };
}

test.each([
  [200, "accepted", 0],
  [401, "refused", 1],
  [403, "refused", 1],
  [404, "unclear", 0],
  [429, "unreachable", 1],
  [503, "unreachable", 1],
])("one read that is answered with %i, and with the key, means %s", async (status, result, code) => {
  answer = (call) => json(status, { error: call.header("authorization") });
  expect(await checkLive("stripe")).toMatchObject({ result, code });
  expect(provider.received.map(({ method }) => method)).toEqual(["GET"]);
});

test("a provider that is not there is unreachable", async () => {
  const gone = await serve(() => json(200, {}));
  await gone.close();
  for (const name of ["stripe", "paypal"]) {
    expect(await checkLive(name, { baseUrl: gone.baseUrl })).toMatchObject({
      result: "unreachable",
      code: 1,
    });
  }
});

test("a provider that gives tokens can refuse the request for one", async () => {
  answer = () => json(400, { error: "invalid_client" });
  expect(await checkLive("paypal")).toMatchObject({ result: "refused", code: 1 });
  answer = () => json(200, { access_token: "token", expires_in: 3600 });
  expect(await checkLive("paypal")).toMatchObject({ result: "accepted", code: 0 });
  expect(provider.received.map(({ method }) => method)).toEqual(["POST", "GET"]);
});

test("nothing is sent without a credential, or without --live", async () => {
  const spoil = (env) => (env.stripe_apiKey = "");
  expect(await checkLive("stripe", { spoil })).toMatchObject({ result: "skipped", code: 1 });
  const { config, env } = soundSetup("stripe");
  Object.assign(config.accounts.stripe, { environment: undefined, baseUrl: provider.baseUrl });
  expect((await project(config, env).run("check")).code).toBe(0);
  expect(provider.received).toEqual([]);
});
