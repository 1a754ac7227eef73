import { describe, expect, test } from "vitest";
import { NotConfigured, Refusal } from "../../src/providers/kit/errors.ts";
import { eventOf, NONCE, NOW, receive, sign, text, WEBHOOK_SECRET } from "./support/adapters.ts";
import { adyenBatch, adyenItem, mac, webhookOf } from "./support/webhooks.ts";

test.each(["stripe", "paddle", "square", "razorpay", "mollie"])(
  "%s verifies a byte-order mark with the body, and parses without it",
  async (name) => {
    expect((await eventOf(name, webhookOf(name, { body: "\uFEFF{}" }))).data).toBe("{}");
  },
);

test("a signed body that is not JSON is kept as a string", async () => {
  expect((await eventOf("stripe", webhookOf("stripe", { body: "oops" }))).data).toBe('"oops"');
  expect((await eventOf("stripe", webhookOf("stripe", { body: Buffer.of(255) }))).data).toBe('"/w=="');
});

describe("Stripe", () => {
  test("accepts any v1 among several, and no other scheme", async () => {
    const among = webhookOf("stripe", { spell: (signature) => `00,v1=${signature},v0=11` });
    expect((await receive("stripe", among)).signedAt).toBe(NOW - (NOW % 1000));
    const asV0 = webhookOf("stripe", { spell: (signature) => `00,v0=${signature}` });
    await expect(receive("stripe", asV0)).rejects.toThrow(Refusal);
  });
});

describe("Adyen", () => {
  const idOf = async (fields) => (await eventOf("adyen", adyenBatch(adyenItem(fields)))).id;

  test("takes a change in an unsigned field for a duplicate", async () => {
    expect(await idOf({ eventDate: "2027-01-01T00:00:00Z", reason: "edited" })).toBe(await idOf({}));
  });

  test.each([
    { success: "false" },
    { eventCode: "CAPTURE" },
    { pspReference: "another" },
    { amount: { value: 1, currency: "EUR" } },
  ])("takes %o for news", async (fields) => {
    expect(await idOf(fields)).not.toBe(await idOf({}));
  });

  test("lists the fields that are signed", async () => {
    expect(
      await eventOf("adyen", adyenBatch(adyenItem({ originalReference: null, success: true }))),
    ).toMatchObject({
      verifiedBy: "fields",
      name: "AUTHORISATION",
      signedFields: expect.arrayContaining(["amount.value", "success"]),
    });
  });

  test("refuses a whole batch for one forged item", async () => {
    const batch = adyenBatch(adyenItem(), { ...adyenItem(), pspReference: "forged" });
    await expect(receive("adyen", batch)).rejects.toThrow("does not match");
  });

  test.each([
    ["an object where nothing was signed", { originalReference: { id: "x" } }],
    ["a signed field in another letter case", { OriginalReference: "x" }],
  ])("refuses %s", async (_, added) => {
    await expect(receive("adyen", adyenBatch({ ...adyenItem(), ...added }))).rejects.toThrow(Refusal);
  });

  test("refuses an item's signature passed off as a whole body's", async () => {
    const headers = { HmacSignature: adyenItem().additionalData.hmacSignature };
    await expect(receive("adyen", { headers, body: await idOf({}) })).rejects.toThrow("not a JSON object");
  });

  test.each(["not-hex", "abc", ""])("is not configured with the key %j", async (key) => {
    await expect(receive("adyen", webhookOf("adyen"), { webhookSecret: [key] })).rejects.toThrow(
      NotConfigured,
    );
  });
});

describe("Square", () => {
  const sent = async (body, idempotencyKey) => text((await sign("square", { body, idempotencyKey })).body);

  test("keeps the caller's idempotency_key, and adds one only to a keyed call that has none", async () => {
    expect(await sent('{"idempotency_key":"mine"}', "ours")).toBe('{"idempotency_key":"mine"}');
    expect(await sent('{"a":1.0}', "ours")).toBe('{"idempotency_key":"ours","a":1.0}');
    expect(await sent("--multipart", undefined)).toBe("--multipart");
  });

  test.each(["null", '""', "1"])("refuses %s as a key, which might not stop a second charge", async (key) => {
    await expect(sent(`{"idempotency_key":${key}}`, "ours")).rejects.toThrow(Refusal);
  });
});

test("Razorpay's unsigned event id does not make a replay new", async () => {
  const webhook = webhookOf("razorpay");
  const replay = { ...webhook, headers: { ...webhook.headers, "X-Razorpay-Event-Id": "another" } };
  expect(await eventOf("razorpay", replay)).toEqual(await eventOf("razorpay", webhook));
});

describe("GoCardless", () => {
  test("sends the caller's version, or else the SDK's", async () => {
    const version = async (headers) => (await sign("gocardless", { headers })).headers["GoCardless-Version"];
    expect(await version({})).toBe("2015-07-06");
    expect(await version({ "gocardless-version": "2030-01-01" })).toBe("2030-01-01");
  });

  test("keeps a signed body that has no list of events", async () => {
    expect((await eventOf("gocardless", webhookOf("gocardless", { body: '{"a":1}' }))).data).toBe('{"a":1}');
  });
});

describe("Mollie", () => {
  test.each([
    ["tr_d0b0E3EA3v", "payment", "/v2/payments/tr_d0b0E3EA3v?embed=refunds,chargebacks"],
    ["pl_1", "payment-link", "/v2/payment-links/pl_1"],
    ["ord_1", "order", "/v2/orders/ord_1"],
  ])("looks up %s with no secret", async (id, name, path) => {
    const event = await eventOf("mollie", { body: `id=${id}` }, { webhookSecret: [] });
    expect(event).toEqual({ verifiedBy: "lookup", name, lookup: { method: "GET", path } });
  });

  test.each(["id=tr_1/../../profiles", "id=xx_1", '{"id":"event_1","type":"payment-link.paid"}'])(
    "refuses the unsigned %s",
    (body) => expect(receive("mollie", { body })).rejects.toThrow(Refusal),
  );

  test("accepts either of two signature headers", async () => {
    const webhook = webhookOf("mollie", { spell: (signature) => `00, sha256=${signature}` });
    expect((await eventOf("mollie", webhook)).id).toBe("id_1");
  });

  test("is not configured for a signed webhook with no secret", async () => {
    await expect(receive("mollie", webhookOf("mollie"), { webhookSecret: [] })).rejects.toThrow(
      NotConfigured,
    );
  });
});

describe("Mercado Pago", () => {
  test("reads the time in seconds or in milliseconds", async () => {
    const signedAt = async (now) =>
      (await receive("mercadopago", webhookOf("mercadopago", { now }))).signedAt;
    expect(await signedAt(NOW)).toBe(NOW);
    expect(await signedAt(1_751_294_199)).toBe(1_751_294_199_000);
  });

  test("looks up the signed id in its own case, whatever the body says", async () => {
    const webhook = webhookOf("mercadopago", { type: "order", id: "ORD01", signedId: "ord01" });
    const { lookup } = await eventOf("mercadopago", {
      ...webhook,
      body: '{"type":"payment","data":{"id":"2"}}',
    });
    expect(lookup.path).toBe("/v1/orders/ORD01");
  });

  test("leaves absent parts out of what is signed, and then has no nonce", async () => {
    const headers = { "X-Signature": `ts=1,v1=${mac(WEBHOOK_SECRET, ["ts:1;"])}` };
    const event = await eventOf("mercadopago", { headers, body: '{"type":"payment","data":{"id":5}}' });
    expect(event).toMatchObject({ lookup: { path: "/v1/payments/5" }, id: undefined });
  });

  test("delivers a topic that it cannot look up, and vouches for the id alone", async () => {
    const webhook = webhookOf("mercadopago", { type: "stop_delivery_op_wh" });
    const event = await eventOf("mercadopago", webhook);
    expect(event).toMatchObject({ verifiedBy: "fields", signedFields: ["data.id"], data: webhook.body });
    const edited = await eventOf("mercadopago", { ...webhook, body: '{"data":{"id":"other"}}' });
    expect(edited).toMatchObject({ signedFields: [], id: event.id });
  });

  test("gives every write a key, and a read none", async () => {
    expect((await sign("mercadopago", { method: "PUT" })).headers["X-Idempotency-Key"]).toBe(NONCE);
    expect((await sign("mercadopago", { method: "GET" })).headers["X-Idempotency-Key"]).toBeUndefined();
  });
});
