import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { code } from "../../../support/gateway.ts";
import { eventually, isReplay, payment, unknownPayment } from "../ledger/support.ts";
import { leftToPerson, resultsOf, startSettling } from "./support.ts";

const CUT_BEFORE = { at: "before", do: "cut" };

/** Its look-up takes the reference in the path, and needs a field of the order. */
const CUSTOM = code(`defineProvider({
  name: "acme",
  credentials: { apiKey: "secret" },
  sign: () => ({ headers: {} }),
  writes: [{
    routes: ["POST /shops/:shop/orders"],
    reference: ["ref"],
    keep: { till: "till" },
    lookup: {
      request: ({ params, kept, reference }) =>
        ({ method: "GET", path: "/" + [params.shop, kept.till, reference].map(encodeURIComponent).join("/") }),
      read({ json }) {
        if (json.text("ref") === "throws") throw new TypeError(json.source);
        return [{ reference: json.text("ref"), id: json.text("id") }];
      },
    },
  }],
})`);

let world;
const acme = { lookups: [] };
beforeAll(async () => {
  world = await startSettling(
    { checkSeconds: [0.1, 0.1], absentAfterSeconds: 3600 },
    ({ config: { accounts } }) => {
      const every = (seconds) => Array(40).fill(seconds);
      accounts.absent = { ...accounts.aza, settle: { checkSeconds: every(0.1), absentAfterSeconds: 1.5 } };
      accounts.eager = { ...accounts.aza, settle: { checkSeconds: [0.1], absentAfterSeconds: 0 } };
      accounts.patient = { ...accounts.aza, settle: { checkSeconds: every(0.1) } };
      accounts.hiding = { ...accounts.aza, allow: [{ caller: "backend", route: "* /*", hide: ["id"] }] };
      accounts.later = { ...accounts.aza, settle: { checkSeconds: [600] } };
      accounts.events = { ...accounts.stripe, settle: { checkSeconds: every(0.1) } };
      accounts.acme = {
        ...accounts.aza,
        provider: CUSTOM,
        credentials: { apiKey: { env: "STRIPE_KEY" } },
        webhooks: { deliverTo: accounts.aza.webhooks.deliverTo },
        forwardHeaders: ["x-merchant"],
        egress: { binding: "ACME" },
      };
      function ACME({ method, url, headers }) {
        if (method === "POST") return new Response(null, { status: 503 });
        const { pathname } = new URL(url);
        acme.lookups.push([pathname, headers.get("x-merchant")]);
        return new Response(
          `{"ref":${JSON.stringify(decodeURIComponent(pathname.split("/")[3]))},"id":9007199254740993}`,
        );
      }
      return { worker: { serviceBindings: { ACME } } };
    },
  );
  await world.gateway.set({ forgetful: true });
});
afterAll(() => world.close());

const atAza = (account, more) => payment(world, account, { provider: "aza", ...more });
const idOf = (provider, call) => world.sim[provider].books.of(call.reference)[0].id;

function failLookups(call, fault) {
  const when = ({ method, url }) => method === "GET" && url.includes(call.reference);
  return world.sim.aza.fail(fault, { when, times: 100 });
}

describe.concurrent("a look-up", () => {
  test("tells no caller an id that the rule hides", async ({ expect }) => {
    const call = await unknownPayment(world, "hiding", { provider: "aza" });
    await eventually(async () => expect((await call.record()).providerId).toBe(idOf("aza", call)));
    const repeat = await call.send();
    expect([repeat.code, repeat.json().providerId]).toEqual(["already_executed", undefined]);
  });

  test("that finds the order settles it as executed, and tells the app, repeats and the operator", async ({
    expect,
  }) => {
    const call = await unknownPayment(world, "aza");
    const settled = await call.settled();
    const providerId = idOf("aza", call);
    await expect.poll(() => call.announcements().length).toBe(1);
    expect(settled).toEqual({
      ...call.announcements()[0].data,
      outcome: "executed",
      by: "lookup",
      providerId,
    });

    const repeat = await call.send();
    expect([repeat.status, repeat.code, repeat.json().providerId]).toEqual([
      409,
      "already_executed",
      providerId,
    ]);
    const record = await call.record();
    expect(record).toMatchObject({ state: "done", providerId, nextCheckAt: null });
    expect(record.resolution).toMatchObject({ outcome: "executed", by: "lookup" });
    expect(record.checks.at(-1)).toEqual({ at: expect.any(String), by: "lookup", result: "executed" });
    expect(call.arrivals()).toHaveLength(1);
  });

  test("that finds nothing counts only after absentAfterSeconds, and then frees the key", async () => {
    const call = atAza("absent");
    call.fail(CUT_BEFORE);
    await call.send();
    expect(await call.settled()).toMatchObject({ outcome: "not_executed", by: "lookup" });
    const { attempts, checks } = await call.record();
    expect(Date.parse(checks.at(-1).at) - Date.parse(attempts[0].at)).toBeGreaterThanOrEqual(1500);
    const fresh = await call.send();
    expect([fresh.status, isReplay(fresh), call.executions()]).toEqual([201, false, 1]);
  });

  test("goes on until a call that the provider executes late is found", async () => {
    const call = atAza("patient");
    call.fail({ at: "before", do: "execute-late", ms: 1000 });
    await call.send();
    expect(await call.settled()).toMatchObject({ outcome: "executed", providerId: idOf("aza", call) });
  });

  const listing = (objects) => ({ do: "reply", status: 200, body: JSON.stringify({ object: objects }) });
  test.each([
    ["errors", () => ({ do: "reply", status: 500, body: '{"object":[]}' }), "unreadable"],
    ["is malformed", () => ({ do: "reply", status: 200, body: '{"object":[' }), "unreadable"],
    ["has no body", () => ({ do: "reply", status: 200 }), "unreadable"],
    ["breaks off", () => ({ do: "cut" }), "no_answer"],
    ["names another reference", (ref) => listing([{ id: "a", external_id: `${ref}-2` }]), "other_reference"],
    ["names no reference", () => listing([{ id: "a" }]), "other_reference"],
    [
      "names two objects",
      (ref) => listing(["a", "b"].map((id) => ({ id, external_id: ref }))),
      "several_found",
    ],
    [
      "shows an older object",
      (ref) => listing([{ id: "a", external_id: ref, created_at: "2020-01-01T00:00:00Z" }]),
      "older_than_call",
    ],
  ])("that %s settles nothing", async (_, answer, result) => {
    const call = atAza("eager");
    call.fail(CUT_BEFORE);
    failLookups(call, { at: "before", ...answer(call.reference) });
    await call.send();
    expect(resultsOf(await leftToPerson(call), "lookup")).toEqual([result]);
    expect((await call.send()).code).toBe("outcome_unknown");
  });

  test("does not credit a call with what another call made under the same reference", async () => {
    const call = atAza("patient");
    call.fail(CUT_BEFORE);
    await call.send();
    expect((await call.send({ key: randomUUID() })).status).toBe(201);
    await eventually(async () =>
      expect(resultsOf(await call.record(), "lookup")).toContain("shared_reference"),
    );
    expect(await call.record()).toMatchObject({ state: "unknown" });
  });

  test("asks for a reference as text", async ({ expect }) => {
    const reference = `a&external_id=b #é'"/../${randomUUID()}`;
    const key = randomUUID();
    const isMine = ({ body }) => body.includes(reference.slice(-36));
    world.sim.aza.fail({ at: "after", do: "cut" }, { when: isMine });
    await world.call("aza", { ...world.sim.aza.sample(reference), key });
    const settled = () =>
      world.app.events.find(({ data }) => data.idempotencyKey === key && data.outcome)?.data;
    await expect.poll(settled).toMatchObject({ reference, outcome: "executed", by: "lookup" });
  });

  test.each([
    ["is too long to be stored whole", "r".repeat(300)],
    ["is missing", ""],
  ])("is never made for a reference that %s", async (_, reference) => {
    const call = atAza("eager");
    const body = JSON.stringify({ transaction: { external_id: reference, note: call.reference } });
    call.fail(CUT_BEFORE);
    expect((await call.send({ body })).headers["retry-after"]).toBeUndefined();
    expect((await leftToPerson(call)).checks).toEqual([]);
  });

  test("can be declared with defineProvider, and is made in the caller's account", async ({ expect }) => {
    const request = {
      path: "/shops/s1/orders",
      body: '{"ref":"a/b","till":7}',
      headers: { "x-merchant": "m" },
    };
    await world.call("acme", { ...request, key: "custom" });
    const repeat = async () => (await world.call("acme", { ...request, key: "custom" })).json();
    await expect.poll(repeat).toMatchObject({ code: "already_executed", providerId: "9007199254740993" });
    expect(acme.lookups).toContainEqual(["/s1/7/a%2Fb", "m"]);
  });

  test("whose adapter throws settles nothing, and the log does not quote the answer", async ({ expect }) => {
    await world.call("acme", { path: "/shops/s1/orders", body: '{"ref":"throws","till":7}', key: "throws" });
    const record = async () => (await world.admin("acme", "/calls?reference=throws")).json().items[0];
    await expect
      .poll(record)
      .toMatchObject({ nextCheckAt: null, checks: [{ result: "error" }, { result: "error" }] });
    expect(world.gateway.output.join()).not.toContain("throws");
  });
});

describe.concurrent("a resend", () => {
  test.each([
    ["executed the first attempt", { at: "after", do: "cut" }],
    ["never got it", CUT_BEFORE],
  ])("gets the true reply where the provider %s", async (_, fault) => {
    const call = payment(world, "stripe");
    call.fail(fault);
    await call.send();
    const settled = await call.settled();
    expect(settled).toMatchObject({
      outcome: "executed",
      by: "resend",
      status: 200,
      providerId: idOf("stripe", call),
    });

    const repeat = await call.send();
    expect([repeat.status, isReplay(repeat), repeat.json().id]).toEqual([200, true, settled.providerId]);
    const [first, second, third] = call.arrivals();
    expect([second.headers["idempotency-key"], second.body, third]).toEqual([
      first.headers["idempotency-key"],
      first.body,
      undefined,
    ]);
    expect(call.executions()).toBe(1);
  });

  test("that is declined settles the call as executed, with that status", async () => {
    const call = payment(world, "stripe");
    call.fail({ at: "after", do: "cut" });
    await call.send({ body: call.request.body.replace("pm_card_visa", "pm_card_declined") });
    expect(await call.settled()).toMatchObject({ outcome: "executed", by: "resend", status: 402 });
  });

  test("that is refused says nothing of the first attempt", async () => {
    const call = payment(world, "stripe");
    call.fail({ at: "after", do: "cut" });
    for (const status of [401, 400]) call.fail({ at: "before", do: "reply", status });
    await call.send();
    expect(resultsOf(await leftToPerson(call), "resend")).toEqual(["in_doubt", "in_doubt"]);
  });
});

describe.concurrent("an event", () => {
  /** Stripe would answer a resend with the same 500. */
  async function stuck() {
    const call = payment(world, "events", { provider: "stripe" });
    call.fail({ at: "after", do: "reply-for-good", status: 500, body: "{}" });
    expect(await call.send()).toMatchObject({ status: 500, headers: { "gateway-outcome": "unknown" } });
    return call;
  }

  test("that names the provider key settles its own call and no other", async () => {
    const [call, other] = await Promise.all([stuck(), stuck()]);
    await world.post("events", world.webhook("events", { id: idOf("stripe", call) }));
    expect(await call.settled()).toMatchObject({
      outcome: "executed",
      by: "event",
      providerId: idOf("stripe", call),
    });
    expect((await call.send()).code).toBe("already_executed");
    expect([call.arrivals().length, (await other.record()).state]).toEqual([1, "unknown"]);
  });

  test("that names the reference settles a call whose look-ups fail", async () => {
    const call = atAza("patient");
    failLookups(call, { at: "before", do: "reply", status: 503 });
    call.fail({ at: "after", do: "cut" });
    await call.send();
    await world.post("patient", world.webhook("patient", { id: idOf("aza", call) }));
    expect(await call.settled()).toMatchObject({ outcome: "executed", by: "event" });
  });

  test("from before the claim settles nothing", async () => {
    const call = atAza("eager");
    await world.call("later", { ...call.request, key: randomUUID() });
    await world.post("eager", world.webhook("eager", { id: idOf("aza", call) }));
    failLookups(call, { at: "before", do: "reply", status: 503 });
    call.fail(CUT_BEFORE);
    await call.send();
    expect(resultsOf(await leftToPerson(call), "event")).toEqual(["not_found"]);
  });
});

describe.concurrent("a reversal", () => {
  test.each([
    ["no reply", { do: "cut" }],
    ["a 200 that cannot be read", { do: "reply", status: 200, body: "<html>" }],
  ])("cancels a KICC approval that got %s", async (_, fault) => {
    const call = payment(world, "kicc");
    call.fail({ at: "after", ...fault });
    expect((await call.send()).headers["gateway-outcome"]).toBe("unknown");
    expect(await call.settled()).toMatchObject({ outcome: "reversed", by: "reversal" });
    expect(world.sim.kicc.isReversed(call.reference)).toBe(true);
    expect(await call.send()).toMatchObject({ status: 409, code: "reversed" });
    expect(call.arrivals()).toHaveLength(1);
  });

  test("that KICC refuses leaves the call to a person", async () => {
    const call = payment(world, "kicc");
    call.fail(CUT_BEFORE);
    await call.send();
    expect(resultsOf(await leftToPerson(call), "reversal")).toEqual(["refused", "refused"]);
  });

  test("is not made where it would cancel another call's payment", async () => {
    const call = payment(world, "kicc");
    await call.send({ key: randomUUID() });
    call.fail(CUT_BEFORE);
    await call.send();
    expect(resultsOf(await leftToPerson(call), "reversal")).toEqual(["shared_reference", "shared_reference"]);
    expect(world.sim.kicc.isReversed(call.reference)).toBe(false);
  });

  test("stands when the approval's reply comes after it", async () => {
    const call = payment(world, "kicc");
    const provider = call.fail({ at: "after", do: "hang" });
    const first = call.send();
    await call.arrived();
    await call.endLease();
    await call.settled();
    provider.release();
    expect(await first).toMatchObject({ status: 409, code: "reversed" });
  });
});

describe.concurrent("checks", () => {
  test("give outcome_unknown a Retry-After while one is due", async () => {
    const call = atAza("later");
    call.fail(CUT_BEFORE);
    for (const answer of [await call.send(), await call.send()]) {
      expect(answer.code).toBe("outcome_unknown");
      expect(Number(answer.headers["retry-after"])).toBeGreaterThan(500);
    }
    expect(Date.parse((await call.record()).nextCheckAt)).toBeGreaterThan(Date.now() + 500_000);
  });

  test("keep an operator waiting until the one under way has ended", async ({ expect }) => {
    const call = atAza("patient");
    const provider = failLookups(call, { at: "after", do: "hang" });
    call.fail({ at: "after", do: "cut" });
    await call.send();
    await expect
      .poll(() => world.sim.aza.received.some(({ url }) => url.includes(call.reference)))
      .toBe(true);
    const resolving = call.resolve("not_executed");
    await call.record();
    provider.release();
    expect((await resolving).status).not.toBe(200);
    expect(await call.settled()).toMatchObject({ outcome: "executed", by: "lookup" });
  });
});
