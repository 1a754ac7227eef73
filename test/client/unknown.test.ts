import { describe, expect, test, vi } from "vitest";
import { codeOf, loseReply, offline, worldForFile } from "./support.ts";

const world = worldForFile();

describe("the outcome is unknown, and the key is handed back", () => {
  async function expectUnknown({ pay, attempts }, status, code = null) {
    const result = await pay();
    expect([result.outcome, result.response?.status, codeOf(result) ?? null]).toEqual([
      "unknown",
      status,
      code,
    ]);
    expect(new Set(attempts.map(({ headers }) => headers["idempotency-key"]))).toEqual(new Set([result.key]));
    return result;
  }

  test("on outcome_unknown, until an operator says that it was executed", async () => {
    world.sim.aza.fail({ at: "after", do: "cut" });
    const client = world.client();
    const { key } = await expectUnknown(client, 409, "outcome_unknown");
    const { items } = (await world.admin("aza", "/calls?state=unknown")).json();
    const { id } = items.find(({ idempotencyKey }) => idempotencyKey === key);
    await world.admin("aza", `/calls/${id}/resolve`, { outcome: "executed" });

    expect(await client.pay({ key })).toMatchObject({ outcome: "already_executed", key });
    expect(client.attempts).toHaveLength(3);
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test("unless an operator settles it within waitSeconds", async () => {
    world.sim.aza.fail({ at: "before", do: "cut" });
    async function resolve(send) {
      const { items } = (await world.admin("aza", "/calls?state=unknown")).json();
      const { id } = items.find(({ idempotencyKey }) => idempotencyKey === "awaited");
      await world.admin("aza", `/calls/${id}/resolve`, { outcome: "not_executed" });
      return send();
    }
    const { pay } = world.client({ mishaps: [...Array(6), resolve] });
    expect((await pay({ key: "awaited", waitSeconds: 60 })).outcome).toBe("answered");
    expect(world.sim.aza.counts).toEqual({ received: 2, executed: 1 });
  });

  test("on the provider's 500", async () => {
    world.providerSays(500);
    await expectUnknown(world.client(), 500);
    expect(world.pauses).toEqual([]);
  });

  test("when every reply is lost", async () => {
    const { error } = await expectUnknown(world.client({ mishaps: Array(4).fill(loseReply) }), undefined);
    expect(error).toBeInstanceOf(TypeError);
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test("when the call is still in progress", async () => {
    const hang = world.sim.aza.fail({ at: "after", do: "hang" });
    const first = world.client().pay({ key: "slow", body: "{}" });
    await expect.poll(() => world.sim.aza.executed).toHaveLength(1);
    const { pay, attempts } = world.client({ retries: 0 });
    await expectUnknown({ pay: () => pay({ key: "slow", body: "{}" }), attempts }, 409, "in_progress");
    hang.release();
    expect((await first).outcome).toBe("answered");
  });

  test("when the ledger stays unavailable", async () => {
    await world.gateway.set({ unreachable: ["LEDGER"] });
    await expectUnknown(world.client(), 503, "state_unavailable");
    expect(world.pauses).toHaveLength(3);
  });

  test("when the token has expired after a lost reply", async () => {
    const tokens = [await world.grant(), await world.grant("-1 minute")];
    await expectUnknown(
      world.client({ token: () => tokens.shift(), mishaps: [loseReply] }),
      401,
      "unauthenticated",
    );
    expect(world.sim.aza.executed).toHaveLength(1);
  });

  test("when no token can be had after a lost reply", async () => {
    const token = vi
      .fn()
      .mockReturnValueOnce(world.env.BACKEND_KEY)
      .mockRejectedValue(new Error("signed out"));
    await expectUnknown(world.client({ token, mishaps: [loseReply] }), undefined);
  });

  test("when a 429 follows an attempt that may yet arrive", async () => {
    world.providerSays(429, {}, 3);
    await expectUnknown(world.client({ mishaps: [offline] }), 429);
  });

  test("when a later call with that key is refused, until one is answered", async () => {
    const client = world.client({ mishaps: [loseReply], retries: 0 });
    const { key } = await expectUnknown(client, undefined);
    const token = await world.grant("-1 minute");
    expect((await client.call("/v1/transactions/calculate", { key, json: {} })).outcome).toBe("answered");
    expect((await client.pay({ key, token })).outcome).toBe("unknown");
    expect((await client.pay({ key })).outcome).toBe("answered");
    expect(world.sim.aza.executed).toHaveLength(1);
  });
});

describe("an abort", () => {
  const reason = new Error("the shopper left");

  test("before the first attempt, or while the token is awaited, sends nothing", async () => {
    const { pay, attempts } = world.client();
    expect(await pay({ signal: AbortSignal.abort(reason) })).toMatchObject({
      outcome: "failed",
      error: reason,
    });
    const abort = new AbortController();
    const token = () => new Promise(() => queueMicrotask(() => abort.abort(reason)));
    expect(await pay({ token, signal: abort.signal })).toMatchObject({ outcome: "failed", error: reason });
    expect(attempts).toEqual([]);
  });

  test("of a write that has left is unknown, and its key recovers the answer", async () => {
    const hang = world.sim.aza.fail({ at: "after", do: "hang" });
    const { pay } = world.client();
    const abort = new AbortController();
    const paying = pay({ signal: abort.signal });
    await expect.poll(() => world.sim.aza.executed).toHaveLength(1);
    abort.abort(reason);
    const { outcome, error, key } = await paying;
    expect([outcome, error]).toEqual(["unknown", reason]);
    hang.release();
    expect((await pay({ key })).outcome).toBe("answered");
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test("cuts a pause short", async () => {
    world.holdPauses = true;
    world.providerSays(429);
    const abort = new AbortController();
    const paying = world.client().pay({ signal: abort.signal });
    await expect.poll(() => world.pauses).toHaveLength(1);
    abort.abort(reason);
    expect(await paying).toMatchObject({ outcome: "failed", error: reason });
  });
});
