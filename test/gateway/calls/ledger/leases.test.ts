import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startWorld } from "../../../support/gateway.ts";
import { eventually, isReplay, payment, replyOf } from "./support.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    accounts.reset = accounts.aza;
    accounts.brief = { ...accounts.aza, timeoutMs: 1500 };
  });
  await world.gateway.set({ forgetful: true });
});
afterAll(() => world.close());

const becomes = (call, fields) => eventually(async () => expect(await call.record()).toMatchObject(fields));

/** A call that the provider has answered, and whose lease has ended while its record is held up. */
async function unrecorded(account, fault) {
  const call = payment(world, account);
  if (fault) call.fail(fault);
  await call.spoilTrips({ record: "held" });
  call.first = call.send();
  await call.arrived();
  await call.endLease();
  return call;
}

describe.concurrent("a lease", () => {
  test("outlasts a reset of its object: every caller gets the reply, and every repeat replays it", async () => {
    const calls = Array.from({ length: 24 }, () => payment(world, "reset", { provider: "aza" }));
    const held = calls.map((call) => call.fail({ at: "after", do: "hang" }));
    const sending = calls.map((call) => call.send());
    await Promise.all(calls.map((call) => call.arrived()));
    await world.gateway.objects("LEDGER", "reset", "restart");
    for (const provider of held) provider.release();

    for (const [i, first] of (await Promise.all(sending)).entries()) {
      const repeat = await calls[i].send();
      expect([first.status, isReplay(first), isReplay(repeat)]).toEqual([201, false, true]);
      expect(replyOf(repeat)).toEqual(replyOf(first));
      expect([calls[i].arrivals().length, calls[i].announcements().length]).toEqual([1, 0]);
    }
  });

  test("that ends with no record makes its call unknown by alarm, though the caller has the reply", async ({
    expect,
  }) => {
    const call = payment(world, "brief", { provider: "aza" });
    await call.spoilTrips({ record: "held" });
    expect((await call.send()).status).toBe(201);
    await expect.poll(() => call.announcements().length).toBe(1);
    const attempts = [{ error: "the lease ended with no record" }];
    expect(await call.record()).toMatchObject({ state: "unknown", attempts, nextCheckAt: null });
    expect((await call.send()).code).toBe("outcome_unknown");
    expect(call.arrivals()).toHaveLength(1);
    await call.spoilTrips({});
  });
});

describe.concurrent("a lost answer", () => {
  test.each(["claim", "record"])("to a %s is made good by a second try", async (trip) => {
    const call = payment(world);
    await call.spoilTrips({ [trip]: "lost" });
    const first = await call.send();
    expect(first.status).toBe(201);
    expect(replyOf(await call.send())).toEqual(replyOf(first));
    expect(await call.record()).toMatchObject({
      state: "done",
      attempts: [{ status: 201 }],
      resolution: null,
    });
    expect(call.arrivals()).toHaveLength(1);
  });

  test("to every try at a claim sends nothing, and leaves the key free", async ({ expect }) => {
    const call = payment(world);
    await call.spoilTrips({ claim: "lost always" });
    expect((await call.send()).code).toBe("state_unavailable");
    await expect.poll(call.record).toBeUndefined();
    expect(call.arrivals()).toEqual([]);
    await call.spoilTrips({});
    expect((await call.send()).status).toBe(201);
  });

  test("to a record that frees a key cannot free the attempt that follows", async () => {
    const call = payment(world);
    call.fail({ at: "before", do: "reply", status: 429 });
    await call.spoilTrips({ record: "lost always" });
    expect((await call.send()).status).toBe(429);
    const held = call.fail({ at: "after", do: "hang" });
    const second = call.send();
    await call.arrived(2);
    await call.spoilTrips({});
    held.release();
    expect((await second).status).toBe(201);
    expect(isReplay(await call.send())).toBe(true);
    expect(call.executions()).toBe(1);
  });
});

describe.concurrent("a record that comes late", () => {
  test("is tried until the ledger is back, behind the caller's reply", async () => {
    const call = payment(world);
    await call.spoilTrips({ record: "down" });
    const first = await call.send();
    expect([first.status, (await call.record()).state]).toEqual([201, "running"]);
    await call.spoilTrips({});
    await becomes(call, { state: "done", resolution: null });
    expect(replyOf(await call.send())).toEqual(replyOf(first));
  });

  test.each([
    ["a success", undefined, 201],
    ["a decline", { at: "before", do: "reply", status: 402, body: "declined" }, 402],
  ])("with %s settles the call as executed, and repeats get that reply", async (_, fault, status) => {
    const call = await unrecorded("aza", fault);
    await call.spoilTrips({});
    expect(await call.settled()).toMatchObject({ outcome: "executed", by: "late_reply", status });
    expect((await call.record()).resolution).toMatchObject({ outcome: "executed", by: "late_reply" });
    expect(replyOf(await call.send())).toEqual(replyOf(await call.first));
  });

  test("with a 429 frees the key", async () => {
    const call = await unrecorded("aza", { at: "before", do: "reply", status: 429 });
    await call.spoilTrips({});
    expect(await call.settled()).toMatchObject({ outcome: "not_executed", by: "late_reply" });
    expect((await call.send()).status).toBe(201);
  });

  test("with a 429 frees nothing once the call has been resent", async () => {
    const call = await unrecorded("d24", { at: "before", do: "reply", status: 429 });
    call.fail({ at: "after", do: "cut" });
    const resend = call.send();
    await call.arrived(2);
    await call.spoilTrips({});
    expect((await resend).code).toBe("outcome_unknown");
    await eventually(async () => expect((await call.record()).attempts).toHaveLength(3));
    expect(await call.record()).toMatchObject({ state: "unknown", resolution: null });
  });

  test("with a time-out settles nothing", async () => {
    const call = await unrecorded("aza", { at: "after", do: "cut" });
    await call.spoilTrips({});
    await becomes(call, {
      state: "unknown",
      attempts: [{}, { error: "the connection to the provider failed" }],
    });
  });

  test("takes the key back from an operator who was wrong, so that no repeat pays again", async ({
    expect,
  }) => {
    const call = await unrecorded("aza");
    const { id } = (await call.resolve("not_executed")).json();
    await call.spoilTrips({});
    await expect.poll(() => world.gateway.logs({ id, outcome: "settled_wrongly" })).toHaveLength(1);
    expect(replyOf(await call.send())).toEqual(replyOf(await call.first));
    expect(call.executions()).toBe(1);
  });
});
