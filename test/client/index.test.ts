import { describe, expect, test, vi } from "vitest";
import { codeOf, cutBody, loseReply, offline, proxyError, worldForFile } from "./support.ts";

const world = worldForFile();

describe("a plain call", () => {
  test("sends JSON as a POST, under a new key for each action", async () => {
    const { call } = world.client({ fetch: undefined });
    const json = { sender: { first_name: "Zoë ₹" } };
    const [first, second] = [await call("/v1/senders", { json }), await call("v1/senders", { json })];
    expect(first.outcome).toBe("answered");
    expect(await first.response.json()).toMatchObject({ object: json.sender });
    expect(second.key).not.toBe(first.key);
    expect(world.sim.aza.executed.map(({ body }) => JSON.parse(body))).toEqual([json, json]);
  });

  test.each([
    ["key", { key: "mine-1" }, "mine-1"],
    ["header", { headers: { "Idempotency-Key": "mine-2" } }, "mine-2"],
    ["header's alias", { headers: { "X-Idempotency-Key": "mine-3" } }, "mine-3"],
  ])("takes the caller's %s, so that a double-click pays once", async (_, options, key) => {
    const { pay } = world.client();
    const answered = { outcome: "answered", key };
    expect(await Promise.all([pay(options), pay(options)])).toMatchObject([answered, answered]);
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test.each([204, 400, 409])("gives the provider's %i as its answer, without a retry", async (status) => {
    world.providerSays(status);
    const { pay, attempts } = world.client();
    expect(await pay()).toMatchObject({ outcome: "answered", response: { status } });
    expect(attempts).toHaveLength(1);
  });

  test("fails, without a retry, on the gateway's refusal or the provider's 401", async () => {
    const { pay, attempts } = world.client();
    const refused = await pay({ token: await world.grant("-1 minute") });
    expect([refused.outcome, (await refused.response.json()).code]).toEqual(["failed", "unauthenticated"]);
    world.providerSays(401);
    expect(await pay()).toMatchObject({ outcome: "failed", response: { status: 401 } });
    expect(attempts).toHaveLength(2);
  });

  test("throws before sending a request that cannot be built", async () => {
    const { pay, attempts } = world.client();
    await expect(pay({ method: "GET" })).rejects.toThrow(/cannot have body/);
    await expect(pay({ key: "결제" })).rejects.toThrow(TypeError);
    expect(attempts).toEqual([]);
  });
});

describe("retries", () => {
  test.each([loseReply, cutBody, proxyError, offline].map((mishap) => [mishap.name, mishap]))(
    "recover the one answer after %s",
    async (_, mishap) => {
      const { pay, attempts } = world.client({ mishaps: [mishap] });
      expect(await pay()).toMatchObject({ outcome: "answered", response: { status: 201 } });
      expect(attempts).toEqual([attempts[0], attempts[0]]);
      expect(world.sim.aza.received).toHaveLength(1);
    },
  );

  const form = new FormData();
  form.set("name", "Zoë");
  test.each([
    ["FormData", { body: form }],
    ["stream", { body: new Blob(['{"name":"Zoë"}']).stream(), duplex: "half" }],
  ])("send the same bytes of a %s", async (_, options) => {
    const { call, attempts } = world.client({ mishaps: [loseReply] });
    const { response } = await call("/v1/senders", options);
    expect(response.headers.get("idempotent-replayed")).toBe("true");
    expect(attempts).toEqual([attempts[0], attempts[0]]);
    expect(attempts[0].body).toContain("Zoë");
  });

  test("send a body as it was when the call began", async () => {
    const json = { amount: 1 };
    const { call, attempts } = world.client({ mishaps: [loseReply] });
    const calling = call("/v1/senders", { json });
    json.amount = 2;
    await calling;
    expect(attempts.map(({ body }) => body)).toEqual(['{"amount":1}', '{"amount":1}']);
  });

  test("wait as long as Retry-After says, in seconds or as a date", async () => {
    world.providerSays(429, { "retry-after": "7" });
    world.providerSays(429, { "retry-after": new Date(Date.now() + 29_000).toUTCString() });
    expect((await world.client().pay()).outcome).toBe("answered");
    expect(world.pauses[0]).toBe(7000);
    expect(world.pauses[1]).toBeGreaterThan(1000);
    expect(world.sim.aza.executed).toHaveLength(1);
  });

  test("back off, and end after the third or at a Retry-After over 30 seconds", async () => {
    world.providerSays(429, { "retry-after": "soon" }, 4);
    expect(await world.client().pay()).toMatchObject({ outcome: "failed", response: { status: 429 } });
    expect(world.pauses.splice(0).map((ms) => Math.floor(Math.log2(ms / 250)))).toEqual([0, 1, 2]);
    world.providerSays(429, { "retry-after": "31" });
    expect((await world.client().pay()).outcome).toBe("failed");
    expect(world.pauses).toEqual([]);
  });

  test("of a read carry no key, and never end as unknown", async () => {
    world.providerSays(302);
    const { call, attempts } = world.client({ mishaps: [undefined, offline] });
    expect(await call("/v1/senders")).toMatchObject({ outcome: "answered", response: { status: 200 } });
    expect(attempts.map(({ headers }) => headers["idempotency-key"])).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    const unreachable = world.client({ mishaps: [offline], retries: 0 });
    expect(await unreachable.call("/v1/senders")).toMatchObject({
      outcome: "failed",
      error: expect.any(TypeError),
    });
  });

  test("ask the token function each time, and outlast its failure", async () => {
    const token = vi
      .fn()
      .mockRejectedValueOnce(new Error("offline"))
      .mockResolvedValue(world.env.BACKEND_KEY);
    expect((await world.client({ token, mishaps: [loseReply] }).pay()).outcome).toBe("answered");
    expect(token).toHaveBeenCalledTimes(3);
  });

  test("share one single-use token, which buys nothing more", async () => {
    const { pay } = world.client({ mishaps: [loseReply] });
    const token = await world.grant();
    expect((await pay({ token })).outcome).toBe("answered");
    const second = await pay({ token });
    expect([second.outcome, codeOf(second)]).toEqual(["failed", "token_spent"]);
    expect(world.sim.aza.received).toHaveLength(1);
  });

  test("settle a broken call where the provider de-duplicates", async () => {
    world.sim.d24.fail({ at: "after", do: "cut" });
    expect((await world.client({ account: "d24" }).pay()).outcome).toBe("answered");
    expect(world.sim.d24.counts).toEqual({ received: 2, executed: 1 });
  });
});
