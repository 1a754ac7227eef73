import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startWorld } from "../../support/gateway.ts";
import { CONSOLE, checkedCall, failedEvent, signIn, unknownCall } from "./support.ts";

const TEXTS = ["order-1", "order-10", "ORDER-1", "order_1", "%", `a' OR "1"*`, "a+b &c=#", "заказ №1 "];
const ids = {};
let world, session;

beforeAll(async () => {
  world = await startWorld(({ config }) => {
    const { falconpay, aza } = config.accounts;
    config.admin.showBodies = true;
    config.budgets = { payouts: { per: "caller", seconds: 60, max: 1 } };
    aza.settle = { checkSeconds: [0.05, 3600] };
    aza.allow = [{ caller: "backend", route: "POST /*", spends: { payouts: 1 } }];
    config.accounts = { falconpay, aza };
  });
  session = await signIn(world.gateway, world.env.OPS_KEY);
});
afterAll(() => world.close());

const get = async (path, account = "falconpay") => (await world.admin(account, path)).json();
const find = async (kind, query) => (await get(`/${kind}?${new URLSearchParams(query)}`)).items;
const textOf = async (path = "") => (await session.get(CONSOLE + path)).text;
const search = (q) => session.get(`${CONSOLE}/search?${new URLSearchParams({ q })}`);
const metrics = (query = "") => world.gateway.send(`/_gateway/metrics${query}`, { token: world.env.OPS_KEY });

test("a new gateway has nothing to count, and says that nothing needs anyone", async () => {
  expect(await get("/stats")).toEqual({
    calls: { running: 0, unknown: 0, needPerson: 0 },
    events: { pending: 0, failed: 0, oldestPendingAt: null },
  });
  expect(await textOf()).toContain("<h1>Nothing needs you");
});

describe("a search", () => {
  beforeAll(async () => {
    for (const [i, reference] of TEXTS.entries()) {
      await world.call("falconpay", { ...world.sim.falconpay.sample(reference), key: `key-${i}` });
      await world.post("falconpay", await world.webhook("falconpay", { reference, orderId: 7000 + i }));
    }
  });

  test.each(TEXTS)("for %j finds that reference alone", async (reference) => {
    expect(await find("calls", { reference })).toMatchObject([{ reference }]);
    expect(await find("events", { reference })).toMatchObject([{ summary: { reference } }]);
    expect((await search(reference)).text).toContain("1 call and 1 event");
  });

  test("needs every filter to match", async () => {
    const call = { reference: "order-1", idempotencyKey: "key-0", state: "done" };
    expect(await find("calls", call)).toMatchObject([call]);
    for (const other of [{ state: "unknown" }, { idempotencyKey: "key-1" }, { subject: "order-1" }])
      expect(await find("calls", { ...call, ...other })).toEqual([]);
    const event = { reference: "7000", type: "falconpay.payment.completed" };
    expect(await find("events", event)).toMatchObject([{ summary: { reference: "order-1" } }]);
    expect(await find("events", { ...event, type: "falconpay.payment" })).toEqual([]);
  });

  test("is paged", async () => {
    const path = "/events?type=falconpay.payment.completed&limit=5";
    const first = await get(path);
    const second = await get(`${path}&cursor=${first.next}`);
    const references = [...first.items, ...second.items].map(({ summary }) => summary.reference);
    expect([references.sort(), second.next]).toEqual([TEXTS.toSorted(), null]);
  });

  test.each(["key-0", "7000", " order-1\t"])(
    "in the console leads from %j to the whole order",
    async (text) => {
      expect((await search(text)).text).toMatch(/Order <code>order-1<.*\/order\/create.*payment\.completed/s);
    },
  );

  test("in the console leads from a record's id to its page", async () => {
    const [{ id }] = await find("events", { reference: "order-1" });
    expect((await search(id)).headers.location).toBe(`${CONSOLE}/accounts/falconpay/events/${id}`);
    expect((await search(`evt_${"0".repeat(26)}`)).text).toContain("Nothing was found");
  });

  test("in the console names an account that it could not search", async () => {
    await world.gateway.set({ unreachable: ["INBOX"] });
    const { text } = await search("order-1").finally(() => world.gateway.set({ unreachable: [] }));
    expect(text).toContain("falconpay could not be searched");
    expect(text).not.toContain("Nothing was found");
  });
});

describe("with calls unknown and events failed", () => {
  test("the stats tell a call that is being checked from one that needs a person", async () => {
    ids.stuck = (await unknownCall(world, "falconpay", "stuck")).id;
    ids.checked = await checkedCall(world, "aza", "checked");
    expect((await world.call("aza", world.sim.aza.sample("over"))).code).toBe("budget_exceeded");

    ids.failed = [];
    for (const name of ["payment.failed", "payment.expired"])
      ids.failed.push(await failedEvent(world, "falconpay", name));
    expect(await get("/stats")).toMatchObject({
      calls: { unknown: 1, needPerson: 1 },
      events: { failed: 2 },
    });
    expect((await get("/stats", "aza")).calls).toEqual({ running: 0, unknown: 1, needPerson: 0 });
  });

  test("the console lists them apart, and shows the budget that is exceeded", async () => {
    const [top, ...sections] = (await textOf()).split("<section>");
    expect(top).toMatch(/3 things need you.*Calls in each of the last 24 hours: .* 2 unknown/s);
    expect(sections.map((text) => text.match(/(?<=<code>)(stuck|checked|payouts)/g))).toEqual([
      ["stuck"],
      null,
      ["checked"],
      ["payouts"],
    ]);
    expect(await textOf("/accounts/aza/calls?unknown=being+checked")).toContain(ids.checked);
    expect(await textOf("/accounts/aza/calls?unknown=needs+you")).not.toContain(ids.checked);
    expect(await textOf(`/accounts/aza/calls/${ids.checked}`)).toMatch(/Next check.*Checks.*a look-up/s);
    expect((await search("checked")).text).toMatch(/being checked.*Checked by a look-up.*Next check/s);
  });

  test("the metrics give the same for every account, in Prometheus's format", async () => {
    const { headers, text } = await metrics();
    expect(headers["content-type"]).toContain("text/plain; version=0.0.4");
    expect(text).toMatch(/^(# HELP (\w+) .+\n# TYPE \2 gauge\n(\2\{(\w+="\w+",?)+\} [\d.]+\n)+)+$/);
    expect(text.split("\n")).toEqual(
      expect.arrayContaining([
        'countersign_up{account="aza"} 1',
        'countersign_calls_unknown{account="aza"} 1',
        'countersign_calls_need_person{account="aza"} 0',
        'countersign_calls_need_person{account="falconpay"} 1',
        'countersign_events_failed{account="falconpay"} 2',
        expect.stringMatching(/^countersign_storage_bytes\{account="aza",store="ledger"\} [1-9]/),
      ]),
    );
    expect((await metrics("?account=aza")).text).not.toContain("falconpay");
    expect((await metrics("?account=nobody")).code).toBe("invalid_request");
  });

  test("an account that cannot be read is down in the metrics, and has no counts", async () => {
    await world.gateway.set({ unreachable: ["LEDGER"] });
    const [{ text }, stats] = await Promise.all([metrics("?account=aza"), world.admin("aza", "/stats")]);
    await world.gateway.set({ unreachable: [] });
    expect(text.match(/^\w.*/gm)).toEqual(['countersign_up{account="aza"} 0']);
    expect(stats.code).toBe("state_unavailable");
  });

  test("a resolution keeps its note, which must be text", async () => {
    const resolve = (note) =>
      world.admin("falconpay", `/calls/${ids.stuck}/resolve`, { outcome: "executed", note });
    for (const note of [7, { text: "a" }, "x".repeat(1001)])
      expect((await resolve(note)).code).toBe("invalid_request");
    const note = "<b>票</b>".padEnd(1000, "\u0001");
    expect((await resolve(note)).json().resolution).toMatchObject({ caller: "ops", note });
    expect((await search("stuck")).text).toContain("&lt;b&gt;票");
  });

  test("all failed events are redelivered, but not for a body that asks for anything else", async () => {
    const redeliver = (body) => world.admin("falconpay", "/events/redeliver", body);
    for (const body of [
      {},
      [],
      { state: "delivered" },
      { state: "failed", type: "falconpay.payment.failed" },
    ])
      expect((await redeliver(body)).code).toBe("invalid_request");
    expect((await redeliver({ state: "failed" })).json()).toEqual({ count: 2 });
    await expect.poll(() => world.app.events.map(({ id }) => id)).toEqual(expect.arrayContaining(ids.failed));
    expect((await redeliver({ state: "failed" })).json()).toEqual({ count: 0 });
  });
});

test("the stats give the time of the oldest event that the app has not taken", async () => {
  await expect.poll(async () => (await get("/stats")).events.pending).toBe(0);
  const app = Promise.withResolvers();
  world.app.answer = () => app.promise;
  for (const reference of ["first", "second"])
    await world.post("falconpay", await world.webhook("falconpay", { reference }));
  const [{ createdAt }] = await find("events", { reference: "first" });
  expect((await get("/stats")).events).toEqual({ pending: 2, failed: 0, oldestPendingAt: createdAt });
  app.resolve({ status: 204 });
});

test("an event's body is what the app was sent, and reading it is logged", async () => {
  const [{ id, text }] = world.app.events;
  expect((await world.admin("falconpay", `/events/${id}/body`)).text).toBe(text);
  expect(await textOf(`/accounts/falconpay/events/${id}/body`)).toContain(
    "&quot;merchantRecognitionId&quot;",
  );
  await expect
    .poll(() => world.gateway.logs({ outcome: "body_shown" }))
    .toMatchObject(Array(2).fill({ id, caller: "ops", account: "falconpay" }));
});
