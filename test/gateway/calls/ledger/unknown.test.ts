import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { PROVIDER_NAMES } from "../../../../src/sandbox/simulator/index.ts";
import { startWorld } from "../../../support/gateway.ts";
import { eventually, isReplay, payment, unknownPayment } from "./support.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    accounts.listed = accounts.aza;
    accounts.silent = { ...accounts.aza, webhooks: undefined };
  });
});
afterAll(() => world.close());

const announced = (call) => expect.poll(() => call.announcements().length).toBe(1);

/** Each ends on one of the ledger's own five-second timers. They are begun in turn, and then wait together. */
describe("with no further request", () => {
  let unheard;
  let slow;

  beforeAll(async () => {
    const { gateway } = world;
    await gateway.set({ unreachable: ["INBOX"] });
    unheard = await unknownPayment(world, "cardspro");
    await eventually(() =>
      expect(gateway.logs({ kind: "warning", outcome: "state_unavailable" })).not.toEqual([]),
    );
    unheard.whileDown = unheard.announcements();
    await gateway.set({ unreachable: [] });

    slow = payment(world, "aza");
    slow.provider = slow.fail({ at: "after", do: "hang" });
    slow.first = slow.send();
    await slow.arrived();
    slow.repeat = slow.send();
  });

  test("an announcement outlasts the inbox's being down", async () => {
    expect(unheard.whileDown).toEqual([]);
    await announced(unheard);
  });

  test("a repeat of a slow call gets in_progress, and the call is not taken for lost", async () => {
    expect(await slow.repeat).toMatchObject({
      status: 409,
      code: "in_progress",
      headers: { "retry-after": "1" },
    });
    expect(await slow.record()).toMatchObject({ state: "running" });
    expect(await slow.resolve("not_executed")).toMatchObject({ status: 409, code: "in_progress" });

    const joined = slow.send();
    slow.provider.release();
    expect((await slow.first).status).toBe(201);
    expect((await joined).text).toBe((await slow.first).text);
    expect([slow.arrivals().length, slow.announcements().length]).toEqual([1, 0]);
  });
});

describe("an announcement", () => {
  test.each(PROVIDER_NAMES)("for %s names the order as the admin API does", async (account) => {
    const call = await unknownPayment(world, account);
    await announced(call);
    const { id } = await call.record();
    const { reference, request } = call;
    const data = {
      id,
      caller: "backend",
      subject: null,
      idempotencyKey: reference,
      method: "POST",
      path: request.path,
      reference,
    };

    expect(call.announcements()[0]).toMatchObject({ account, provider: account, verifiedBy: "gateway" });
    expect(call.announcements()[0].data).toEqual(data);
    expect((await world.admin(account, `/calls/${id}`)).json()).toMatchObject({ ...data, state: "unknown" });
  });

  test("is made once, however often a resend fails", async () => {
    const call = await unknownPayment(world, "d24");
    await announced(call);
    const events = async () => (await world.admin("d24", "/events")).json().items.map(({ id }) => id);
    const before = await events();
    call.fail({ at: "before", do: "cut" });
    await call.send();
    await expect
      .poll(() => world.gateway.objects("LEDGER", "d24", "sql", "SELECT serial FROM outbox"))
      .toEqual([]);
    expect(call.arrivals()).toHaveLength(2);
    expect(await events()).toEqual(before);
  });

  test("goes to the log where the account has no app to tell", async () => {
    const { id } = await (await unknownPayment(world, "silent", { provider: "aza" })).record();
    await expect
      .poll(() => world.gateway.logs({ kind: "warning", id }))
      .toMatchObject([{ outcome: "outcome_unknown" }]);
  });
});

describe("resolving", () => {
  test("as executed makes repeats already_executed, and records who said so", async () => {
    const call = payment(world);
    call.fail({ at: "after", do: "reply", status: 500 });
    expect([(await call.send()).status, (await call.send()).status]).toEqual([500, 500]);
    await announced(call);
    const resolved = (await call.resolve("executed")).json();

    expect(resolved).toMatchObject({
      state: "done",
      resolution: { outcome: "executed", caller: "ops", subject: null },
    });
    expect(Date.parse(resolved.resolution.at)).toBeGreaterThanOrEqual(Date.parse(resolved.createdAt));
    expect(await call.send()).toMatchObject({ status: 409, code: "already_executed" });
    expect((await call.resolve("executed")).json()).toEqual(resolved);
    expect(await call.resolve("not_executed")).toMatchObject({ status: 409, code: "already_executed" });
    expect(call.arrivals()).toHaveLength(1);
    expect(await call.settled()).toEqual({
      ...call.announcements()[0].data,
      outcome: "executed",
      by: "operator",
    });
  });

  test("as not_executed frees the key once, and keeps the record", async () => {
    const call = payment(world);
    call.fail({ at: "before", do: "cut" });
    await call.send();
    const resolved = (await call.resolve("not_executed")).json();
    expect(resolved.resolution).toMatchObject({ outcome: "not_executed", caller: "ops" });
    const fresh = await call.send();
    expect([fresh.status, isReplay(fresh)]).toEqual([201, false]);

    const again = (outcome) => world.admin("aza", `/calls/${resolved.id}/resolve`, { outcome });
    expect((await again("not_executed")).json()).toEqual(resolved);
    expect((await again("executed")).status).toBe(400);
    expect(isReplay(await call.send())).toBe(true);
    expect(call.executions()).toBe(1);
  });

  test("cannot free a call that is done", async () => {
    const call = payment(world);
    await call.send();
    expect(await call.resolve("not_executed")).toMatchObject({ status: 409, code: "already_executed" });
    expect(await call.record()).toMatchObject({ state: "done", resolution: null });
  });

  test("needs a known outcome, and the id of one of this account's calls", async () => {
    const call = await unknownPayment(world);
    const { id } = await call.record();
    expect((await call.resolve("maybe")).code).toBe("invalid_request");
    for (const [account, wrong] of [
      ["d24", id],
      ["aza", `${id.slice(0, -12)}${"0".repeat(12)}`],
      ["aza", "nonsense"],
    ]) {
      const answer = await world.admin(account, `/calls/${wrong}/resolve`, { outcome: "not_executed" });
      expect(answer.code).toBe("not_found");
    }
    expect(await call.record()).toMatchObject({ state: "unknown" });
  });
});

test("pages list each call of every shard once, newest first, while new ones arrive", async () => {
  const add = async (isUnknown) => {
    const call = payment(world, "listed", { provider: "aza" });
    if (isUnknown) call.fail({ at: "after", do: "cut" });
    await call.send();
    return call.reference;
  };
  async function list(query, betweenPages) {
    const pages = [];
    for (let cursor = ""; cursor !== null; await betweenPages?.()) {
      const { items, next } = (await world.admin("listed", `/calls?${query}&cursor=${cursor}`)).json();
      pages.push(items);
      cursor = next;
    }
    return pages;
  }
  const referencesOf = (pages) =>
    pages
      .flat()
      .map(({ reference }) => reference)
      .sort();
  const references = await Promise.all(Array.from({ length: 30 }, (_, i) => add(i < 8)));

  const pages = await list("limit=10", add);
  expect(pages.map(({ length }) => length)).toEqual([10, 10, 10]);
  expect(referencesOf(pages)).toEqual(references.toSorted());
  const times = pages.flat().map(({ createdAt }) => createdAt);
  expect(times).toEqual(times.toSorted().reverse());
  expect(referencesOf(await list("state=unknown&limit=3"))).toEqual(references.slice(0, 8).sort());
  expect(await list("state=running")).toEqual([[]]);
});
