import { describe, expect, test } from "vitest";
import { PROVIDER_NAMES } from "../../../src/sandbox/simulator/index.ts";
import { DAY_MS, useWorld } from "./support/world.ts";

const world = useWorld(({ copy }) => {
  copy("twin", "ingo");
  delete copy("silent", "ipay").webhooks;
});

const AS_SENT = ["aza", "falconpay", "ingo", "ipay", "kicc"];
const MiB = 1024 * 1024;
const sending = (name, ...bodies) =>
  world.deliveries(name, ...bodies.map((body) => world.webhook(name, { body })));
const dataOf = ({ text }) => text.slice(text.indexOf('"data":') + 7, -1);

describe.each([
  ["aza", "transaction.paid_out", "signature"],
  ["falconpay", "payment.completed", "signature"],
  ["cardspro", "request.updated", "lookup"],
  ["d24", "deposit.updated", "lookup"],
  ["tupay", "deposit.updated", "lookup"],
  ["ingo", "payment.completed", "source"],
  ["ipay", "payoutUpdated", "source"],
  ["kicc", "10", "source"],
])("%s", (name, event, verifiedBy) => {
  test("acknowledges 50 simultaneous copies alike, and delivers one", async () => {
    await world.gateway.set({ forgetful: true });
    const sent = world.webhook(name);
    const delivered = await world.deliveredBy(name, async () => {
      const answers = await Promise.all(Array.from({ length: 50 }, () => world.accepted(name, sent)));
      expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
    });
    expect(delivered).toMatchObject([
      { type: `${name}.${event}`, account: name, provider: name, verifiedBy },
    ]);
    expect(new Date(delivered[0].timestamp).toISOString()).toBe(delivered[0].timestamp);
    expect(await world.deliveries(name, sent)).toEqual([]);
  });

  test("answers 503 while the inbox is unreachable, and delivers the retry", async () => {
    const sent = world.webhook(name);
    await world.gateway.set({ unreachable: ["INBOX"] });
    expect(await world.post(name, sent)).toMatchObject({ status: 503, code: "state_unavailable" });
    await world.gateway.set({ unreachable: [] });
    expect(await world.deliveries(name, sent)).toHaveLength(1);
  });
});

test.each(PROVIDER_NAMES)("%s takes a trailing slash, with no redirect", async (name) => {
  const send = () => world.gateway.send(`${world.webhookPath(name)}/`, world.webhook(name));
  const delivered = await world.deliveredBy(name, async () => expect((await send()).status).toBe(200));
  expect(delivered).toHaveLength(1);
});

test.each(["GET", "HEAD"])("a %s that checks the URL gets 200, unless its token is wrong", async (method) => {
  const path = world.webhookPath("ipay");
  const before = (await world.gateway.counts()).INBOX;
  expect(await world.gateway.send(path, { method })).toMatchObject({ status: 200, text: "" });
  expect((await world.gateway.send(`${path}0`, { method })).status).toBe(401);
  expect((await world.gateway.counts()).INBOX).toBe(before);
});

test("only a POST to an account with webhooks is a webhook", async () => {
  expect((await world.gateway.send(world.webhookPath("ipay"), { method: "PUT" })).code).toBe("not_found");
  expect((await world.post("silent", world.webhook("ipay"))).code).toBe("not_found");
});

describe.each(AS_SENT)("%s", (name) => {
  test("delivers the provider's own text, and tells 64-bit ids apart", async () => {
    const bodies = ["9007199254740993", "9007199254740992"].map(
      (id) =>
        `{"event":"e","u":"a\\/b", "amount":510.50,\n"name":"₹é결제","orderId":${id},"timestamp":1,"metadata":{"id":${id}}}`,
    );
    expect((await sending(name, ...bodies)).map(dataOf).sort()).toEqual(bodies.toSorted());
  });

  test("verifies with a byte-order mark, and delivers without it", async () => {
    expect((await sending(name, '\uFEFF{"event":"bom"}')).map(dataOf)).toEqual(['{"event":"bom"}']);
  });

  test("delivers two partial refunds of one order, and a type that it has never met", async () => {
    const refund = (amount) =>
      JSON.stringify({ event: "new.kind", notiType: "new.kind", metadata: { topic: "new.kind" }, amount });
    const delivered = await sending(name, refund(1), refund(2), refund(2));
    expect(delivered.map(({ type }) => type)).toEqual([`${name}.new.kind`, `${name}.new.kind`]);
  });
});

test.each([
  ["aza", "not JSON", "not JSON", "signature"],
  ["aza", Buffer.from([0xff, 0xfe, 0xfd]), "//79", "signature"],
  ["falconpay", '{"event":{"v":2}}', { event: { v: 2 } }, "signature"],
  ["ingo", "[1,2]", [1, 2], "source"],
  ["ipay", "a=1&b=x+y", { a: "1", b: "x y" }, "source"],
  ["kicc", '{"notiType":null}', { notiType: null }, "source"],
  ["d24", '{"chargeback_id":1}', { chargeback_id: 1 }, "source"],
  ["tupay", '{"subscription_id":1}', { subscription_id: 1 }, "source"],
  ["cardspro", '{"otp":"1"}', { otp: "1" }, "source"],
])("%s delivers the unknown shape %j", async (name, body, data, verifiedBy) => {
  expect(await sending(name, body)).toMatchObject([{ type: `${name}.unknown`, data, verifiedBy }]);
});

test("one event sent to two accounts is two, and Ingo's id alone makes a duplicate", async () => {
  const [first, retry] = [1, 2].map((time) => world.webhook("ingo", { id: "same", time }));
  expect(await world.deliveries("ingo", first, retry)).toHaveLength(1);
  expect(await world.deliveries("twin", first)).toHaveLength(1);
});

test("KICC gets its own acknowledgement, for a duplicate too", async () => {
  const sent = world.webhook("kicc");
  for (const outcome of ["accepted", "duplicate"]) {
    const answer = await world.accepted("kicc", sent);
    expect(answer.text).toBe('{"resCd":"0000","resMsg":"Success"}');
    expect(answer.headers["content-type"]).toBe("application/json");
    expect(await world.logOf(answer)).toMatchObject({ kind: "webhook", outcome });
  }
  await world.settled("kicc");
});

// Each body is written with one character for each byte. 체크 in EUC-KR, C3 BC C5 A9, is valid UTF-8 too.
test.each([
  ["kicc", "application/json", '{"a":"\xb0\xe1\xc1\xa6"}', { a: "결제" }],
  ["kicc", "application/json; charset=EUC-KR", '{"b":"\xc3\xbc\xc5\xa9"}', { b: "체크" }],
  ["kicc", "application/x-www-form-urlencoded", "c=%B0%E1%C1%A6&d=%C3%BC%C5%A9", { c: "결제", d: "체크" }],
  ["kicc", "application/json; charset=euc-kr", '{"e":"\xea\xb2\xb0"}', { e: "결" }],
  ["kicc", "application/json", '{"cp949":"\x8c\x63"}', { cp949: "똠" }],
  ["ipay", "application/json; charset=ISO-8859-1", '{"f":"Jos\xe9"}', { f: "José" }],
  ["ipay", "application/json; charset=ISO-8859-1", '{"g":"Jos\xc3\xa9"}', { g: "José" }],
  ["ipay", "application/json; charset=no-such", '{"h":"Jos\xc3\xa9"}', { h: "José" }],
  ["ipay", undefined, "i=Jos%E9&j=Pe\xf1a&k=100%", { i: "José", j: "Peña", k: "100%" }],
  ["ipay", undefined, "\xef\xbb\xbfl=voil\xc3\xa0\r\n", { l: "voilà" }],
])("%s reads the text of %s %j", async (name, type, bytes, data) => {
  const sent = { headers: { "content-type": type }, body: Buffer.from(bytes, "latin1") };
  expect((await world.deliveries(name, sent)).map((event) => event.data)).toEqual([data]);
});

describe("AZA", () => {
  const about = (id) => (state, nonce) => world.webhook("aza", { id, state, nonce });
  const states = async (...sent) =>
    (await world.deliveries("aza", ...sent)).map(({ data }) => data.object.state);

  test("A, B, A under fresh nonces is three events, and a replay of the first is none", async () => {
    const sent = ["A", "B", "A"].map((state) => about("there-and-back")(state));
    expect((await states(...sent)).sort()).toEqual(["A", "A", "B"]);
    await world.gateway.set({ forgetful: true });
    expect(await states(sent[1], sent[0])).toEqual([]);
  });

  test("a retry under a fresh nonce is a duplicate, and that nonce is spent too", async () => {
    await world.gateway.set({ forgetful: true });
    const at = about("retried");
    const retry = at("A");
    expect(await states(at("A"), retry)).toEqual(["A"]);
    expect(await states(at("B"), retry)).toEqual(["B"]);
  });

  test("news of another object does not make a retry new", async () => {
    expect(await states(about("one")("A"), about("other")("A"), about("one")("A"))).toHaveLength(2);
  });
});

test("an event that cannot be stored leaves no identity behind to make its retry a duplicate", async () => {
  const sent = world.webhook("aza");
  await world.sql(
    "aza",
    "CREATE TRIGGER full BEFORE INSERT ON events BEGIN SELECT raise(ABORT, 'full'); END",
  );
  expect(await world.post("aza", sent)).toMatchObject({ status: 503, code: "state_unavailable" });
  await world.sql("aza", "DROP TRIGGER full");
  expect(await world.deliveries("aza", sent)).toHaveLength(1);
});

describe("the KV copy", () => {
  async function cost(action) {
    const before = await world.gateway.counts();
    await action();
    const after = await world.gateway.counts();
    return Object.fromEntries(["INBOX", "kvGet", "kvPut"].map((name) => [name, after[name] - before[name]]));
  }

  test("costs a new event nothing, and answers a replay flood without the inbox", async () => {
    const sent = world.webhook("aza");
    expect(await cost(() => world.accepted("aza", sent))).toEqual({ INBOX: 1, kvGet: 0, kvPut: 0 });
    const flood = () => Promise.all(Array.from({ length: 100 }, () => world.accepted("aza", sent)));
    expect(await cost(flood)).toEqual({ INBOX: 0, kvGet: 0, kvPut: 1 });

    await world.gateway.set({ forgetful: true, unreachable: ["INBOX"] });
    await expect.poll(async () => (await world.post("aza", sent)).status).toBe(200);
    expect((await world.post("aza", world.webhook("aza"))).status).toBe(503);
    await world.settled("aza");
  });

  test.each(["throwing", "hanging", "empty", "stale"])("lets no duplicate through when %s", async (kv) => {
    await world.gateway.set({ kv, forgetful: true });
    const sent = world.webhook("ingo");
    expect(await world.deliveries("ingo", sent, sent, sent)).toHaveLength(1);
  });
});

test("a delivered body goes after 30 days, and its replay is still a duplicate in a year", async () => {
  const sent = Object.fromEntries(PROVIDER_NAMES.map((name) => [name, world.webhook(name)]));
  const forAll = (action) => Promise.all(PROVIDER_NAMES.map(action));
  await forAll((name) => world.deliveries(name, sent[name]));
  const [newest] = await world.events("ipay");

  await world.gateway.set({ clockAheadMs: 29 * DAY_MS });
  await world.deliveries("ipay", world.webhook("ipay"));
  expect((await world.event("ipay", newest.id)).state).toBe("delivered");

  await world.gateway.set({ clockAheadMs: 365 * DAY_MS, forgetful: true, kv: "empty" });
  await forAll(async (name) => {
    await world.gateway.objects("INBOX", name, "ring");
    await expect.poll(() => world.sql(name, "SELECT id FROM events WHERE state = 'delivered'")).toEqual([]);
  });
  for (const name of AS_SENT)
    expect((await world.logOf(await world.accepted(name, sent[name]))).outcome).toBe("duplicate");
  await world.gateway.set({ clockAheadMs: 0 });
  for (const name of ["d24", "tupay", "cardspro"])
    expect(await world.deliveries(name, sent[name])).toEqual([]);
});

describe("limits", () => {
  const sized = (bytes) => `{"pad":"${"x".repeat(bytes - 10)}"}`;

  test("a body of 1 MiB is delivered", async () => {
    expect((await sending("twin", sized(MiB))).map((event) => dataOf(event).length)).toEqual([MiB]);
  });

  test.each([
    ["one byte more", () => sized(MiB + 1), "too_large"],
    ["one byte more, with no declared length", () => [sized(MiB), " "], "too_large"],
    ["a form that outgrows a row as JSON", () => `a=${"\x01".repeat(MiB / 2)}`, "too_large"],
    ["JSON nested past 64 levels", () => "[".repeat(65) + "]".repeat(65), "invalid_request"],
  ])("%s is refused", async (_, body, code) => {
    expect((await world.post("twin", { headers: { connection: "close" }, body: body() })).code).toBe(code);
  });
});
