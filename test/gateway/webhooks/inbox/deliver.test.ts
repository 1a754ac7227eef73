import { setTimeout as sleep } from "node:timers/promises";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { deliveryHeaders } from "../../../../src/gateway/webhooks/inbox/deliver.ts";
import { newDeliverySecret } from "../../../support/app.ts";
import { stall, useWorld } from "../support/world.ts";

// Reached only by its binding, since no name under .invalid resolves. It hands each delivery on to the app.
const BOUND_APP = `export default {
  fetch: (request, env) => fetch(env.APP_URL + "/bound" + new URL(request.url).pathname, new Request(request, { redirect: "manual" })),
};`;

const world = useWorld(({ env, app, copy }) => {
  Object.assign(env, { NEXT: newDeliverySecret(), WEAK: "whsec_c2hvcnQ=" });
  const to = (more) => ({ deliverTo: { url: app.url, secret: { env: "DELIVERY_SECRET" }, ...more } });
  copy("rotating", "ipay", to({ secret: [{ env: "NEXT" }, { env: "DELIVERY_SECRET" }] }));
  copy("weak", "ipay", to({ secret: { env: "WEAK" } }));
  copy("bound", "ipay", to({ url: "http://app.invalid/payments", binding: "APP" }));
  copy("unbound", "ipay", to({ binding: "ABSENT" }));
  copy("cut", "ipay", to({ url: `${app.url}?cut`, binding: "BROKEN" }));
  Object.assign(env, { APP_URL: `${app.url}/from-env`, PLAIN_URL: "http://app.invalid/events" });
  copy("variable", "ipay", to({ url: { env: "APP_URL" } }));
  copy("insecure", "ipay", to({ url: { env: "PLAIN_URL" } }));
  copy("usual", "ipay", { retrySeconds: undefined });
  const worker = (name, script) => ({ name, modules: true, script, bindings: { APP_URL: app.url } });
  return {
    worker: { serviceBindings: { APP: "app", BROKEN: "broken" } },
    otherWorkers: [worker("app", BOUND_APP), worker("broken", "export default { fetch() { throw 0; } };")],
  };
});

const one = (account) => world.deliveries(account, world.webhook(account));
const many = (account, length) => Promise.all(Array.from({ length }, () => world.accepted(account)));
const newest = async (account) => (await world.events(account, "limit=1"))[0];
const distinct = (deliveries, field) => new Set(deliveries.map((delivery) => delivery[field])).size;

function answerInTurn(...answers) {
  world.app.answer = () => answers.shift() ?? { status: 204 };
}

test("signs the vector that the Standard Webhooks libraries publish", async () => {
  const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw";
  expect(
    await deliveryHeaders(
      "msg_p5jXN8AQM9LWM0D4loKWxJek",
      '{"test": 2432232314}',
      [secret],
      1_614_265_330_999,
    ),
  ).toMatchObject({
    "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
    "webhook-timestamp": "1614265330",
    "webhook-signature": "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
  });
});

test("retries until a 2xx, with the same id and body, and follows no redirect", async () => {
  answerInTurn({ status: 500 }, { status: 307, headers: { location: "/elsewhere" } }, { status: 410 });
  const [{ id }] = await one("ipay");
  const { attempts } = world.app;
  expect(attempts).toHaveLength(4);
  expect(["id", "text", "path"].map((field) => distinct(attempts, field))).toEqual([1, 1, 1]);
  expect(await world.event("ipay", id)).toMatchObject({
    state: "delivered",
    nextAttemptAt: null,
    attempts: [{ error: "the app answered 500" }, { status: 307 }, { status: 410 }, { status: 204 }],
  });
});

test.each([
  ["in seconds", () => "3600"],
  ["as a date", () => new Date(Date.now() + 3_601_000).toUTCString()],
])("heeds Retry-After %s, and signs the retry for its own time", async (_, retryAfter) => {
  answerInTurn({ status: 429, headers: { "retry-after": retryAfter() } });
  const startedAt = Date.now();
  await world.accepted("ingo");
  await expect.poll(() => newest("ingo")).toMatchObject({ state: "pending", attempts: [{ status: 429 }] });
  expect(Date.parse((await newest("ingo")).nextAttemptAt)).toBeGreaterThan(startedAt + 3_599_000);
  expect(world.app.attempts).toHaveLength(1);

  await world.gateway.set({ clockAheadMs: 3_602_000 });
  await world.gateway.objects("INBOX", "ingo", "ring");
  await world.settled("ingo");
  const [first, second] = world.app.attempts.map(({ headers }) => Number(headers["webhook-timestamp"]));
  expect(second - first).toBeGreaterThanOrEqual(3600);
  await world.gateway.objects("INBOX", "ingo", "restart");
});

test("by default the first retry is due after 5 s", async () => {
  answerInTurn({ status: 503 });
  await world.accepted("usual");
  await expect.poll(() => newest("usual")).toMatchObject({ attempts: [{ status: 503 }] });
  const { nextAttemptAt, attempts } = await newest("usual");
  const wait = Date.parse(nextAttemptAt) - Date.parse(attempts[0].at) - attempts[0].ms;
  expect(Math.floor(wait / 1000)).toBe(5);
  await world.sql("usual", "DELETE FROM events");
});

test.each(["ipay", "bound"])("gives up on an attempt that the app of %s never answers", async (account) => {
  await world.hurry(30);
  answerInTurn(new Promise(() => {}));
  const [{ id }] = await one(account);
  expect((await world.event(account, id)).attempts[0].error).toBe("the app did not answer in time");
});

test("delivers through a service binding", async () => {
  expect(await one("bound")).toMatchObject([{ path: "/events/bound/payments", type: "ipay.payoutUpdated" }]);
});

test("delivers to a URL from a variable", async () => {
  expect(await one("variable")).toMatchObject([{ path: "/events/from-env" }]);
});

test("signs with every secret while they rotate", async () => {
  const [{ text, headers }] = await one("rotating");
  expect(new Webhook(world.env.NEXT).verify(text, headers).account).toBe("rotating");
  expect(() => new Webhook(newDeliverySecret()).verify(text, headers)).toThrow();
});

test.each([
  ["weak", "WEAK is not whsec_ followed by the base64 of 16 bytes or more"],
  ["unbound", "the binding ABSENT is not in wrangler.toml"],
  ["insecure", "PLAIN_URL: expected an https URL (http only for loopback) with no user name"],
  ["cut", "the connection to the app failed"],
])(
  "the account %s still acknowledges and keeps its event, which says what is wrong",
  async (account, error) => {
    expect(await one(account)).toEqual([]);
    expect(await newest(account)).toMatchObject({ state: "failed", attempts: Array(4).fill({ error }) });
    await expect
      .poll(() => world.gateway.logs({ account, outcome: "failed" }))
      .toMatchObject([{ reason: error }]);
  },
);

test("a stalled app gets 20 deliveries at a time, and holds up no acknowledgement or other account", async () => {
  const release = stall(world.app, ({ account }) => account === "kicc");
  const delivered = await world.deliveredBy("kicc", async () => {
    // More than the four shards take in one run each.
    await many("kicc", 250);
    await expect.poll(() => world.app.attempts.length).toBe(20);
    expect(await one("aza")).toHaveLength(1);
    expect(world.app.attempts).toHaveLength(21);
    release();
  });
  expect([delivered.length, distinct(delivered, "id"), distinct(delivered, "text")]).toEqual([250, 250, 250]);
});

test("an app that succeeds slowly gets more deliveries at a time than the shards have connections", async () => {
  let [waiting, most] = [0, 0];
  const release = stall(world.app);
  const delivered = await world.deliveredBy("kicc", async () => {
    await many("kicc", 300);
    world.app.answer = async () => {
      most = Math.max(most, ++waiting);
      await sleep(200);
      waiting--;
      return { status: 204 };
    };
    release();
  });
  expect([delivered.length, distinct(delivered, "id")]).toEqual([300, 300]);
  expect(most).toBeGreaterThan(4 * 6);
  expect(most).toBeLessThanOrEqual(68);
});

test("an event that hangs and one that fails hold up no other", async () => {
  const hung = Promise.withResolvers();
  const answers = { hangs: hung.promise, fails: { status: 500 } };
  world.app.answer = ({ data }) => answers[data.status] ?? { status: 204 };
  const from = world.app.events.length;
  for (const status of ["hangs", "fails"]) await world.accepted("ipay", world.webhook("ipay", { status }));
  await many("ipay", 30);
  await expect.poll(() => world.app.events.length - from).toBe(30);
  expect(world.app.attempts.filter(({ data }) => data.status === "hangs")).toHaveLength(1);
  hung.resolve({ status: 204 });
  await world.settled("ipay");
});

test("after a restart mid-delivery all arrive under their first ids, with no request to wake the inbox", async () => {
  const release = stall(world.app);
  await many("falconpay", 5);
  await expect.poll(() => world.app.attempts).toHaveLength(5);
  await world.gateway.objects("INBOX", "falconpay", "restart");
  release();
  await expect.poll(() => world.app.attempts).toHaveLength(10);
  await world.settled("falconpay");
  expect([distinct(world.app.attempts, "id"), distinct(world.app.attempts, "text")]).toEqual([5, 5]);
});

test("a delivery that cannot be recorded is made again, under the same id", async () => {
  await world.hurry(20);
  await world.sql(
    "aza",
    "CREATE TRIGGER full BEFORE UPDATE ON events BEGIN SELECT raise(ABORT, 'full'); END",
  );
  await world.accepted("aza");
  await expect.poll(() => world.app.attempts.length).toBeGreaterThan(1);
  await world.sql("aza", "DROP TRIGGER full");
  await world.settled("aza");
  expect(distinct(world.app.attempts, "id")).toBe(1);
});
