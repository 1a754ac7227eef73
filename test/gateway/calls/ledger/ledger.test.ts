import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startWorld } from "../../../support/gateway.ts";
import { isReplay, payment, replyOf } from "./support.ts";

const MiB = 1024 * 1024;

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    accounts.aza.forwardHeaders = ["x-tenant"];
    accounts.hasty = { ...accounts.aza, timeoutMs: 300 };
  });
  // So that the ledger answers every repeat, and not the isolate's memory.
  await world.gateway.set({ forgetful: true });
});
afterAll(() => world.close());

describe("the state table", () => {
  test("200 simultaneous copies of a call execute once and get one answer", async () => {
    const call = payment(world);
    const answers = await Promise.all(Array.from({ length: 200 }, () => call.send()));

    expect(call.arrivals()).toHaveLength(1);
    expect(answers[0].status).toBe(201);
    expect(new Set(answers.map(({ status, text }) => status + text)).size).toBe(1);
    expect(answers.filter(isReplay)).toHaveLength(199);
  });

  test.each([200, 201, 400, 402, 403, 404, 409, 422])(
    "%i is done, and replayed byte for byte",
    async (status) => {
      const call = payment(world);
      const body = Buffer.from([0xef, 0xbb, 0xbf, 0, 0xff, 0xfe]);
      call.fail({ at: "after", do: "reply", status, body, headers: { "x-trace": "t-1" }, gzip: true });
      const [first, repeat] = [await call.send(), await call.send()];

      expect(first).toMatchObject({ status, bytes: body, headers: { "x-trace": "t-1" } });
      expect(replyOf(repeat)).toEqual(replyOf(first));
      expect([first, repeat].map(isReplay)).toEqual([false, true]);
      expect(call.arrivals()).toHaveLength(1);
      expect(await call.record()).toMatchObject({ state: "done", attempts: [{ status }] });
    },
  );

  test("a reply with no body is replayed after a restart", async () => {
    const call = payment(world);
    call.fail({ at: "after", do: "reply", status: 204 });
    const first = await call.send();
    await world.gateway.objects("LEDGER", "aza", "restart");
    const repeat = await call.send();
    expect(replyOf(repeat)).toEqual({ ...replyOf(first), status: 204 });
    expect(isReplay(repeat)).toBe(true);
  });

  test.each([401, 429])("%i leaves no record, and a repeat is a fresh attempt", async (status) => {
    const call = payment(world);
    call.fail({ at: "before", do: "reply", status });
    expect(await call.send()).toMatchObject({ status, code: undefined });
    expect(await call.record()).toBeUndefined();

    const repeat = await call.send();
    expect([repeat.status, isReplay(repeat), call.executions()]).toEqual([201, false, 1]);
  });

  test("a call that cannot be signed leaves its key free", async () => {
    const call = payment(world, "d24", { kind: "cashout" });
    expect(await call.send({ body: '{"login":"mine"}' })).toMatchObject({ code: "invalid_request" });
    expect((await call.send()).status).toBe(200);
  });

  test("a 500 is unknown, and replayed as such even where the provider de-duplicates", async () => {
    const call = payment(world, "d24");
    call.fail({ at: "after", do: "reply", status: 500, body: "oops" });
    const [first, repeat] = [await call.send(), await call.send()];

    expect(first).toMatchObject({ status: 500, text: "oops", headers: { "gateway-outcome": "unknown" } });
    expect(replyOf(repeat)).toEqual(replyOf(first));
    expect(isReplay(repeat)).toBe(true);
    expect(call.arrivals()).toHaveLength(1);
    expect(await call.record()).toMatchObject({ state: "unknown" });
  });

  test.each([
    ["no answer in time", "hasty", 504, { do: "hang" }],
    ["a body that stalls", "hasty", 504, { do: "hang-body" }],
    ["a cut connection", "aza", 502, { do: "cut" }],
    ["a cut body", "aza", 502, { do: "cut-body" }],
    ["a redirect", "aza", 502, { do: "reply", status: 307, headers: { location: "/v1/transactions" } }],
    ["a 502", "aza", 502, { do: "reply", status: 502 }],
    ["a 503", "aza", 502, { do: "reply", status: 503 }],
    ["a 522", "aza", 502, { do: "reply", status: 522 }],
    ["a reply over 10 MiB", "aza", 502, { do: "reply", status: 200, body: Buffer.alloc(10 * MiB + 1) }],
  ])("%s is unknown, and never sent again", async (_, account, status, fault) => {
    const call = payment(world, account, { provider: "aza" });
    call.fail({ at: "after", ...fault });
    const unknown = { code: "outcome_unknown", headers: { "gateway-outcome": "unknown" } };

    expect(await call.send()).toMatchObject({ status, ...unknown });
    expect(await call.send()).toMatchObject({ status: 409, ...unknown });
    expect(call.arrivals().length).toBeLessThan(2);
    expect(await call.record()).toMatchObject({ state: "unknown" });
  });

  // workerd sends a GET again by itself when a kept-alive connection breaks under it.
  test.each(["POST", "PATCH", "PUT", "DELETE"])(
    "the runtime does not repeat a %s with no body",
    async (method) => {
      const { aza } = world.sim;
      await payment(world).send();
      const before = aza.counts.received;
      aza.fail({ at: "after", do: "cut" });
      expect((await world.call("aza", { method, path: "/v1/senders/1" })).code).toBe("outcome_unknown");
      expect(aza.counts.received).toBe(before + 1);
    },
  );

  test("a call whose caller hangs up runs to its end and is recorded", async () => {
    const call = payment(world);
    const provider = call.fail({ at: "before", do: "hang" });
    const caller = new AbortController();
    const first = call.send({ signal: caller.signal });
    await call.arrived();
    caller.abort();
    await expect(first).rejects.toThrow(/abort/);
    expect(await call.record()).toMatchObject({ state: "running" });

    provider.release();
    await expect.poll(call.record).toMatchObject({ state: "done" });
    const repeat = await call.send();
    expect([repeat.status, isReplay(repeat), call.executions()]).toEqual([201, true, 1]);
  });

  test.each([
    ["of 1 MiB is replayed", MiB, { status: 200, code: undefined }],
    ["over 1 MiB reaches only the first caller", MiB + 1, { status: 409, code: "already_executed" }],
  ])("a reply %s", async (_, size, repeat) => {
    const call = payment(world);
    call.fail({ at: "after", do: "reply", status: 200, body: "x".repeat(size) });
    expect((await call.send()).bytes.length).toBe(size);
    expect(await call.send()).toMatchObject(repeat);
    expect(call.arrivals()).toHaveLength(1);
  });

  test.each([
    ["done", { do: "delay", ms: 0 }],
    ["unknown", { do: "cut" }],
    ["running", { do: "hang" }],
  ])(
    "the key of a call that is %s refuses another method, URL, forwarded header or body",
    async (state, fault) => {
      const call = payment(world);
      const provider = call.fail({ at: "after", ...fault });
      const first = call.send();
      await expect.poll(call.record).toMatchObject({ state });
      const before = await call.record();

      const { path, body } = call.request;
      const others = [
        { method: "PATCH" },
        { path: "/v1/senders" },
        { path: `${path}?a=1` },
        { headers: { "x-tenant": "b" } },
        { body: `${body} ` },
      ];
      for (const other of others) {
        expect(await call.send(other)).toMatchObject({ status: 422, code: "idempotency_key_reused" });
      }
      expect(await call.record()).toEqual(before);
      expect(call.arrivals()).toHaveLength(1);
      provider.release();
      await first;
    },
  );

  test("of a request's body only the reference is stored", async () => {
    const call = payment(world);
    call.fail({ at: "after", do: "reply", status: 200 });
    await call.send({ body: call.request.body.replace("USD", "4111111111111111") });
    const query =
      "SELECT facts || attempts || reply_head || cast(reply_body AS TEXT) AS text FROM calls WHERE facts LIKE ?";
    const rows = await world.gateway.objects("LEDGER", "aza", "sql", query, `%${call.reference}%`);
    expect(rows).toEqual([{ text: expect.not.stringContaining("4111111111111111") }]);
  });
});
