import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, beforeEach, expect, test } from "vitest";
import { objectOf } from "../../store/support.ts";
import { useWorld } from "../support/world.ts";

const MINUTE_MS = 60_000;
const chat = { texts: [], status: () => 200 };
const server = createServer(async (request, response) => {
  const { text } = await json(request);
  const status = await chat.status();
  if (status === 200) chat.texts.push(text);
  response.writeHead(status).end();
});
await once(server.listen(0, "127.0.0.1"), "listening");
afterAll(() => server.close().closeAllConnections());
beforeEach(() => Object.assign(chat, { texts: [], status: () => 200 }));

const world = useWorld(({ config, env, copy }) => {
  env.ALERT_URL = `http://127.0.0.1:${server.address().port}/secret-path`;
  config.alerts = { url: { env: "ALERT_URL" } };
  for (const name of ["failing", "mended", "unheard"]) copy(name, "ipay", { retrySeconds: [] });
  copy("waiting", "ipay", { retrySeconds: [86_400] });
});

const alertsOf = (account) => objectOf(world.gateway, "INBOX", `${account}:alerts/0`);
const gathered = async (account) =>
  (await alertsOf(account)("sql", "SELECT total(count) AS n FROM alerts"))[0].n;

async function fail(account, times = 1) {
  world.app.answer = () => ({ status: 500 });
  await world.deliveries(account, ...Array.from({ length: times }, () => world.webhook(account)));
}

async function jump(account, minutes) {
  await world.jump(minutes * MINUTE_MS, account);
  await alertsOf(account)("ring");
}

test("the first failed event is told at once, and later ones from all shards together, 15 minutes on", async () => {
  await fail("failing");
  await expect
    .poll(() => chat.texts)
    .toEqual(["Countersign, account failing: 1 event has failed, with no attempt left."]);
  await fail("failing", 8);
  await expect.poll(() => gathered("failing")).toBe(8);
  await alertsOf("failing")("restart");
  await jump("failing", 14);
  expect(await gathered("failing")).toBe(8);
  await jump("failing", 16);
  await expect.poll(() => chat.texts.slice(1)).toEqual([expect.stringContaining("9 events have failed")]);
});

test("an alert that waited for its turn is dropped if its cause has gone", async () => {
  await fail("mended");
  await expect.poll(() => chat.texts).toHaveLength(1);
  await fail("mended");
  await expect.poll(() => gathered("mended")).toBe(1);
  world.app.answer = () => ({ status: 204 });
  await world.deliveredBy("mended", () => world.ask("mended", "redeliverFailed"));
  await jump("mended", 16);
  await expect.poll(() => gathered("mended")).toBe(0);
  expect(chat.texts).toHaveLength(1);
});

test("an event that is pending for 15 minutes is told, and again while it stays so", async () => {
  world.app.answer = () => ({ status: 500 });
  await world.accepted("waiting");
  await expect.poll(() => world.events("waiting")).toMatchObject([{ attempts: [{ status: 500 }] }]);
  const text = "Countersign, account waiting: 1 event is pending, the oldest for 15 minutes or more.";
  await jump("waiting", 16);
  await expect.poll(() => chat.texts).toEqual([text]);
  await expect.poll(() => gathered("waiting")).toBe(0);
  await jump("waiting", 32);
  await expect.poll(() => chat.texts).toEqual([text, text]);
});

test("each kind has its own pace", async () => {
  const raise = (kind, name = null) => alertsOf("aza")("alert", { account: "aza", kind, count: 1, name });
  await Promise.all([raise("needs_person"), raise("budget_exceeded", "refunds"), raise("shard_full")]);
  await expect
    .poll(() => chat.texts.toSorted())
    .toEqual([
      expect.stringContaining("1 call needs a person"),
      expect.stringContaining("80% full"),
      expect.stringContaining("the budget refunds was exceeded"),
    ]);
});

test("a URL that fails is logged without itself, and retried; one that hangs holds up no event", async () => {
  const hung = Promise.withResolvers();
  const answers = [500, hung.promise];
  chat.status = () => answers.shift() ?? 200;
  await fail("unheard");
  await expect.poll(() => answers).toEqual([]);
  world.app.answer = () => ({ status: 204 });
  expect(await world.deliveries("unheard", world.webhook("unheard"))).toHaveLength(1);
  hung.resolve(200);
  await expect.poll(() => chat.texts).toHaveLength(1);
  expect(world.gateway.logs({ outcome: "alert_failed" })).toMatchObject([
    { reason: "alerts.url answered 500" },
  ]);
  expect(world.gateway.output.join()).not.toContain("secret-path");
});
