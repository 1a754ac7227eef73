import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { PROVIDER_NAMES } from "../../src/sandbox/simulator/index.ts";
import { startWorld } from "../support/gateway.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config }) => {
    for (const name of PROVIDER_NAMES) config.accounts[name].hostnames = [`${name}.pay.example`];
  });
});
afterAll(() => world.close());

describe.each(PROVIDER_NAMES)("%s", (name) => {
  test.each([
    ["its hostname", "", `${name}.pay.example`],
    ["its local hostname", "", `${name}.localhost:8787`],
    ["path", `/${name}`, undefined],
  ])("accepts a call routed by %s, with every byte of the caller's", async (by, prefix, host) => {
    const reference = `${name}-${by.replaceAll(" ", "-")}`;
    const { method, path, body } = world.sim[name].sample(reference);
    const headers = { host, "content-type": "application/json" };
    const answer = await world.gateway.send(prefix + path, {
      method,
      body,
      headers,
      token: world.env.BACKEND_KEY,
      key: reference,
    });

    expect(answer.status, answer.text).toBeLessThan(300);
    expect(world.sim[name].executions(reference)).toBe(1);
    const arrived = world.sim[name].executed.at(-1).body.toString();
    expect(arrived.replace(/^\{"participant_id":\d+,/, "{")).toBe(body);
    expect(arrived).toMatch(/510\.50/);
    expect(arrived).toMatch(/9007199254740993/);
    expect(arrived).toMatch(/[^ -~]/);
  });

  test("has its webhook delivered to the app", async () => {
    const answer = await world.post(name, await world.webhook(name));
    expect(answer.status).toBe(200);
    await expect.poll(() => world.app.events.filter((event) => event.provider === name).length).toBe(1);
  });
});

test("an order sent twice with one key is created once, and its payment reaches the app", async () => {
  const { falconpay } = world.sim;
  falconpay.webhookUrl = world.gateway.url + world.webhookPath("falconpay");
  const order = { ...falconpay.sample("twice"), key: "twice" };
  const first = await world.call("falconpay", order);
  const second = await world.call("falconpay", order);

  expect(second.text).toBe(first.text);
  expect([first, second].map(({ headers }) => headers["idempotent-replayed"])).toEqual([undefined, "true"]);
  expect(falconpay.received.filter(({ body }) => body.includes('"twice"'))).toHaveLength(1);

  await falconpay.setStatus(first.json().orderId, "completed");
  const completed = () =>
    world.app.events.find(
      ({ type, data }) => type === "falconpay.payment.completed" && data.merchantRecognitionId === "twice",
    );
  await expect
    .poll(completed)
    .toMatchObject({ account: "falconpay", provider: "falconpay", verifiedBy: "signature" });
  expect(completed().text).toMatch(/"amount": ?510\.50/);
});

test("a call with no answer is unknown, announced, listed and resolved", async () => {
  world.sim.aza.fail({ at: "after", do: "cut" });
  const payout = { ...world.sim.aza.sample("cut"), key: "cut" };
  expect(await world.call("aza", payout)).toMatchObject({ status: 502, code: "outcome_unknown" });
  expect(await world.call("aza", payout)).toMatchObject({ status: 409, code: "outcome_unknown" });

  const { items } = (await world.admin("aza", "/calls?state=unknown")).json();
  expect(items).toMatchObject([{ state: "unknown", reference: "cut" }]);
  await expect
    .poll(() => world.app.events.find(({ type }) => type === "gateway.outcome_unknown")?.data.id)
    .toBe(items[0].id);
  expect((await world.admin("aza", `/calls/${items[0].id}/resolve`, { outcome: "executed" })).status).toBe(
    200,
  );
  expect(await world.call("aza", payout)).toMatchObject({ status: 409, code: "already_executed" });
  expect(world.sim.aza.executions("cut")).toBe(1);
});
