import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { startWorld } from "../../support/gateway.ts";

const KiB = 1024;
const MiB = 1024 * KiB;

let world;
let sim;
beforeAll(async () => {
  world = await startWorld();
  sim = world.sim;
});
afterAll(() => world.close());
beforeEach(() => sim.reset());

/** A provider's sample call, padded with white space to exactly so many bytes. */
function padded(provider, size, reference = `padded-${size}`) {
  const sample = sim[provider].sample(reference);
  const body = Buffer.alloc(size, " ");
  body.write(sample.body);
  return { ...sample, body };
}

test.each([
  ["aza", 10 * MiB, "10 MiB"],
  ["falconpay", 64 * KiB, "64 KiB"],
])("%s takes a body of %i bytes and no more, declared or chunked", async (provider, limit, words) => {
  const over = padded(provider, limit + 1);
  for (const body of [over.body, [over.body]]) {
    const answer = await world.call(provider, { ...over, body });
    expect(answer).toMatchObject({ status: 413, code: "too_large" });
    expect(answer.json().detail).toContain(words);
  }
  expect(sim[provider].received).toEqual([]);

  const full = padded(provider, limit);
  expect((await world.call(provider, { ...full, body: [full.body] })).status).toBeLessThan(300);
  expect(sim[provider].received[0].body.equals(full.body)).toBe(true);
});

test("FalconPay's largest body fits in its header", async () => {
  const sample = sim.falconpay.sample("full-header");
  const note = "x".repeat(64 * KiB - Buffer.byteLength(sample.body) - '"pad":"",'.length);
  expect(
    (await world.call("falconpay", { ...sample, body: sample.body.replace("{", `{"pad":"${note}",`) }))
      .status,
  ).toBe(200);
});

test("a caller is authenticated before its body is judged", async () => {
  expect(await world.call("falconpay", { ...padded("falconpay", 65 * KiB), token: "wrong" })).toMatchObject({
    status: 401,
  });
});

test("a sender that is still writing gets the refusal, not a broken pipe", async () => {
  const call = padded("falconpay", 2 * MiB);
  for (let i = 0; i < 20; i++) expect((await world.call("falconpay", call)).code).toBe("too_large");
});

test.each([100, 2 ** 40])(
  "a sender that declares %i bytes and sends none is still refused",
  async (length) => {
    const headers = { "content-length": length, connection: "close" };
    const answer = await world.call("aza", { path: "/v1/senders", body: [""], token: "wrong", headers });
    expect(answer.code).toBe("unauthenticated");
  },
);

test("JSON may be nested 64 deep and no deeper", async () => {
  const nested = (depth) => ({ path: "/order/status", body: "[".repeat(depth) + "]".repeat(depth) });
  expect((await world.call("falconpay", nested(64))).code).toBeUndefined();
  for (const depth of [65, 30_000]) {
    expect((await world.call("falconpay", nested(depth))).json()).toMatchObject({
      code: "invalid_request",
      detail: expect.stringContaining("64"),
    });
  }
  expect(sim.falconpay.received).toHaveLength(1);
});

test.each([false, true])(
  "a reply past 10 MiB is refused (gzip: %s), and leaves a write unknown",
  async (gzip) => {
    sim.aza.fail(
      { at: "after", do: "reply", status: 200, body: Buffer.alloc(10 * MiB + 1), gzip },
      { times: 2 },
    );
    expect(await world.call("aza", { path: "/v1/transactions" })).toMatchObject({
      status: 413,
      code: "too_large",
    });
    expect(await world.call("aza", sim.aza.sample("huge"))).toMatchObject({
      status: 502,
      code: "outcome_unknown",
    });
  },
);

test("large calls past the isolate's room are refused unsent, while small ones go on", async () => {
  const hung = sim.aza.fail({ at: "before", do: "hang" }, { times: 2 });
  const held = ["first", "second"].map((reference) => world.call("aza", padded("aza", 10 * MiB, reference)));
  await expect.poll(() => sim.aza.received.length).toBe(2);

  const third = padded("aza", 2 * MiB, "third");
  for (const body of [third.body, [third.body]]) {
    expect(await world.call("aza", { ...third, body })).toMatchObject({
      code: "rate_limited",
      headers: { "retry-after": "1" },
    });
  }
  expect((await world.call("aza", sim.aza.sample("small"))).status).toBeLessThan(300);
  expect(sim.aza.executions("third")).toBe(0);

  hung.release();
  for (const answer of await Promise.all(held)) expect(answer.status).toBeLessThan(300);
  expect((await world.call("aza", third)).status).toBeLessThan(300);
});
