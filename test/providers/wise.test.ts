import { expect, test } from "vitest";
import { wise as provider } from "../../src/providers/wise.ts";
import vectors from "./public-vectors.json";
import { NONCE, text } from "./support/adapters.ts";
import { adapter, WEBHOOK } from "./support/played.ts";

const wise = adapter("wise");
const KEY = "0b7e2f0c-55b1-4c0e-9d0a-3f6f2a9c1d11";
const webhook = (data, more = {}) =>
  WEBHOOK.wise(JSON.stringify({ event_type: "transfers#state-change", data, ...more }));

test("Wise's own example is accepted, and not with one more byte", async () => {
  const { credentials, webhook } = vectors.wise;
  expect(await wise.receive(webhook, credentials)).toMatchObject({
    signedAt: Date.UTC(2021, 7, 23, 10, 12, 50),
    events: [{ name: "transfers#state-change", data: webhook.body }],
  });
  await expect(wise.receive({ ...webhook, body: `${webhook.body}\n` }, credentials)).rejects.toThrow(
    "does not match",
  );
});

test("a truly signed event is refused unless it names our profile", async () => {
  await expect(wise.receive(webhook({ profile_id: 16055450 }))).resolves.toBeDefined();
  for (const data of [{ resource: { profile_id: 1 } }, { profile_id: 1 }, { resource: {} }]) {
    await expect(wise.receive(webhook(data))).rejects.toThrow("options.profileId");
  }
});

test("a retry at another time is the same event, and another state is not", async () => {
  const idOf = async (current_state, sent_at) =>
    (await wise.receive(webhook({ profile_id: 16055450, current_state }, { sent_at }))).events[0].id;
  const first = await idOf("processing", "2026-01-01T00:00:00Z");
  expect(await idOf("processing", "2026-01-02T00:00:00Z")).toBe(first);
  expect(await idOf("cancelled", "2026-01-01T00:00:00Z")).not.toBe(first);
});

test("profileId is a number, and is required only with webhooks", () => {
  const fault = (profileId, hasWebhooks) =>
    provider.checkOptions({ options: { profileId }, hasWebhooks }).profileId;
  expect([fault(undefined, false), fault("7", true)]).toEqual([false, false]);
  expect(fault(undefined, true)).toContain("is required");
  expect(fault("P7", false)).toContain("number");
});

test("a transfer keeps its own customerTransactionId or gets one, and a movement always has its header", async () => {
  const transfer = async (body) =>
    text((await wise.sign({ path: "/2026Q4/transfers", body, idempotencyKey: KEY })).body);
  expect(await transfer('{"a":1.0}')).toBe(`{"customerTransactionId":"${KEY}","a":1.0}`);
  expect(await transfer('{"customerTransactionId":"own"}')).toBe('{"customerTransactionId":"own"}');
  for (const idempotencyKey of [KEY, undefined]) {
    const signed = await wise.sign({ path: "/v2/profiles/7/balance-movements", body: "{}", idempotencyKey });
    expect(signed.headers["X-idempotence-uuid"]).toBe(idempotencyKey ?? NONCE);
    expect(signed.body).toBeUndefined();
  }
});

test("a challenge was not executed, and another 403 is final", () => {
  expect(wise.judge("/v3/profiles/7/transfers/1/payments", 403, {}, { "x-2fa-approval": "t" })).toBe(
    "not_executed",
  );
  expect(wise.judge("/v3/profiles/7/transfers/1/payments", 403)).toBeUndefined();
});

test("a transfer is sought among the profile's newest", () => {
  const { asks, finds } = wise.ways("/v1/transfers");
  const transfers = [6, 7].map((id) => ({ id, customerTransactionId: `R${id - 6}` }));
  expect(asks.path).toMatch(/^\/v1\/transfers\?profile=16055450&createdDateStart=2025-06-30T14%3A35/);
  expect(finds(200, transfers)).toEqual([{ id: "7", reference: "R1" }]);
  expect(wise.ways("/v1/transfers", { options: {} }).asks).toBeUndefined();
});

const resource = { id: 7, refund_amount: 5.5, refund_currency: "EUR" };
test.each([
  ["state-change", { resource, current_state: "outgoing_payment_sent" }, { status: "succeeded" }],
  ["state-change", { resource, current_state: "bounced_back" }, { status: "pending" }],
  ["state-change", { resource, current_state: "funds_refunded" }, { status: "reversed" }],
  ["refund", { resource }, { status: "reversed", amount: "5.50", currency: "EUR" }],
  ["payout-failure", { transfer_id: 7 }, { status: "failed" }],
])("transfers#%s with %j is a payout", (name, data, summary) => {
  expect(wise.summary(`transfers#${name}`, { data })).toEqual({ object: "payout", id: "7", ...summary });
});
