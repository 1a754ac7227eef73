import { afterAll, beforeAll, expect, test } from "vitest";
import { PROVIDER_NAMES } from "../../src/sandbox/simulator/index.ts";
import { code, startWorld } from "../support/gateway.ts";

const CARD = "4111111111111111";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    const body = code("v.strictObject({ card: v.string(), amount: v.number() })");
    const when = code("({ body }) => { throw new Error(body.card); }");
    accounts.ruled = { ...accounts.aza, allow: [{ caller: "backend", route: "POST /pay", body, when }] };
    const sign =
      "({ credentials, body }) => { throw new Error(credentials.apiKey + new TextDecoder().decode(body)); }";
    const provider = code(
      `defineProvider({ name: "buggy", credentials: { apiKey: "secret", secret: "secret" }, sign: ${sign} })`,
    );
    accounts.buggy = { ...accounts.aza, provider, webhooks: undefined };
  });
});
afterAll(() => world.close());

const linesOf = (answer) => () => world.gateway.logs({ requestId: answer.headers["gateway-request-id"] });
const ms = expect.any(Number);

test("a call, a webhook and a delivery each write one line", async () => {
  const call = await world.call("falconpay", world.sim.falconpay.sample("logged"));
  await expect.poll(linesOf(call)).toMatchObject([
    {
      kind: "call",
      account: "falconpay",
      caller: "backend",
      route: "* /*",
      status: 200,
      outcome: "forwarded",
      ms,
      providerMs: ms,
    },
  ]);

  const webhook = await world.post("falconpay", await world.webhook("falconpay"));
  await expect
    .poll(linesOf(webhook))
    .toMatchObject([{ kind: "webhook", account: "falconpay", outcome: "accepted", ms }]);
  await expect
    .poll(() => world.gateway.logs({ kind: "delivery" }))
    .toMatchObject([{ account: "falconpay", outcome: "delivered", status: 204, ms }]);
  expect(world.gateway.logs({ kind: "delivery" })[0].id).toBe(world.app.events[0].id);
});

test("no secret, signature or card number reaches a log, an error or a listing", async () => {
  const { sim, env, gateway } = world;
  const secrets = Object.entries(env).filter(([name]) => !/channelId|username|participantId/.test(name));
  const shown = [];

  for (const name of PROVIDER_NAMES) {
    const sample = sim[name].sample(`planted-${name}`);
    const planted = { ...sample, body: sample.body.replace("{", `{"card":"${CARD}",`) };
    await world.call(name, planted);
    sim[name].fail({
      at: "after",
      do: "reply",
      status: 502,
      body: JSON.stringify([CARD, sim[name].credentials]),
    });
    shown.push(await world.call(name, planted));
    await world.call(name, { ...planted, path: `${sample.path}?card=${CARD}` });
    await world.call(name, { path: `/cards/${CARD}` });
    shown.push(await world.call(name, { ...planted, token: `${env.BACKEND_KEY}x` }));
    await world.post(name, await world.webhook(name));
    shown.push(await world.post(name, { body: `card ${CARD}` }));
    shown.push(await gateway.send(`${world.webhookPath(name)}/${CARD}`, { body: "{}" }));
  }
  await world.post("ipay", { body: `{"event":"payoutCreated","card":"${CARD}"}` });
  shown.push(await world.call("falconpay", { path: "/order/create", body: `{"card":${CARD}x}` }));
  shown.push(await world.call("ruled", { path: "/pay", body: `{"card":"x","amount":"${CARD}"}` }));
  shown.push(await world.call("ruled", { path: "/pay", body: `{"card":"${CARD}","amount":1}` }));
  shown.push(await world.call("buggy", { path: "/pay", body: CARD }));
  expect(shown.filter(({ code }) => !code)).toEqual([]);

  await expect
    .poll(() => world.app.events.filter(({ type }) => type === "gateway.outcome_unknown").length)
    .toBe(8);
  for (const name of PROVIDER_NAMES)
    shown.push(await world.admin(name, "/calls"), await world.admin(name, "/events"));
  await expect.poll(linesOf(shown.at(-1))).toHaveLength(1);

  const signatures = [...PROVIDER_NAMES.flatMap((name) => sim[name].received), ...world.app.attempts]
    .flatMap(({ headers }) => Object.entries(headers))
    .filter(([name]) => /sign|authorization$/.test(name));
  expect(signatures.length).toBeGreaterThan(30);
  const everything = JSON.stringify([gateway.output, shown.map(({ headers, text }) => [headers, text])]);
  expect(
    [["card", CARD], ...secrets, ...signatures].filter(([, value]) => everything.includes(value)),
  ).toEqual([]);
  expect(gateway.output.filter((line) => !line.startsWith('{"kind":'))).toEqual([]);
});
