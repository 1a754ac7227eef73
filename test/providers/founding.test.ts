import { describe, expect, test } from "vitest";
import { NotConfigured, Refusal } from "../../src/providers/kit/errors.ts";
import { credentialsOf, eventOf, NOW, receive, sign, text, WEBHOOK_URL } from "./support/adapters.ts";
import { webhookOf } from "./support/webhooks.ts";

describe.each(["d24", "tupay"])("%s", (name) => {
  const { apiKey, readOnlyKey } = credentialsOf(name);
  const banks = { method: "GET", path: "/v3/banks" };

  test("uses the read-only key for its lists, and the deposit keys where there is none", async () => {
    const { headers } = await sign(name, banks);
    expect(headers.Authorization).toBe(`Bearer ${readOnlyKey}`);
    expect(headers["X-Login"]).toBe(name === "tupay" ? apiKey : undefined);
    const without = await sign(name, { ...banks, credentials: { readOnlyKey: undefined } });
    expect(without.headers.Authorization).toMatch(/^(D24|TUPAY) [0-9a-f]{64}$/);
  });

  test("is not configured for a route whose own keys are missing", async () => {
    const cashout = sign(name, { path: "/v3/cashout", credentials: { cashoutPassphrase: undefined } });
    await expect(cashout).rejects.toThrow(NotConfigured);
    await expect(sign(name, { credentials: { secret: undefined } })).rejects.toThrow(NotConfigured);
  });

  test.each(['{"login":"x"}', '{"PASS":"x"}', '{"p\\u0061ss":"x"}', "[]"])(
    "refuses the cashout %s",
    async (body) => {
      await expect(sign(name, { path: "/v3/cashout", body })).rejects.toThrow(Refusal);
    },
  );

  test("escapes a passphrase, and signs a DELETE's body", async () => {
    const credentials = { cashoutPassphrase: 'a"\\é' };
    const { body } = await sign(name, {
      method: "DELETE",
      path: "/v3/cashout/cancel",
      body: "{ }",
      credentials,
    });
    expect(JSON.parse(text(body)).pass).toBe('a"\\é');
  });

  test.each([
    ['{"deposit_id":9007199254740993}', "/v3/deposits/9007199254740993"],
    ['{"deposit_id":1,"refund_id":2}', "/v3/refunds/2"],
    ['{"deposit_id":1,"refund_id":null,"cashout_id":null}', "/v3/deposits/1"],
    ["deposit_id=3", "/v3/deposits/3"],
  ])("looks %s up at %s", async (body, path) => {
    expect((await eventOf(name, { body })).lookup).toEqual({ method: "GET", path });
  });

  test.each(['{"deposit_id":"../cashout"}', '{"deposit_id":"1?a=b"}', "cashout_id=1&external_id=a", "{}"])(
    "refuses the notification %s",
    (body) => expect(receive(name, { body })).rejects.toThrow(Refusal),
  );
});

test("D24 validates an account with the cashout keys", async () => {
  const { headers } = await sign("d24", { path: "/v5/account/validate", credentials: { secret: undefined } });
  expect(headers["X-Login"]).toBe(credentialsOf("d24").cashoutApiKey);
});

test("CardsPro looks a request up by docid, and keeps a notification that has none", async () => {
  expect((await eventOf("cardspro", { body: '{"docid":17}' })).lookup.path).toBe("/request/status?docid=17");
  expect(await eventOf("cardspro", { body: '{"san":"1"}' })).toEqual({
    verifiedBy: "source",
    data: '{"san":"1"}',
  });
});

describe("KICC", () => {
  test("refuses a query", () => expect(sign("kicc", { path: "/a?b=1" })).rejects.toThrow(Refusal));

  test.each(["application/json", "application/json; charset=utf-8"])(
    "reads EUC-KR sent as %s",
    async (type) => {
      const body = Buffer.from('{"notiType":"10","resMsg":"\xb0\xe1\xc1\xa6"}', "latin1");
      const { data } = await eventOf("kicc", { body, headers: { "Content-Type": type } });
      expect(JSON.parse(data).resMsg).toBe("결제");
    },
  );
});

describe("Ingo", () => {
  test("signs the length in bytes and the query, and no length on a GET", async () => {
    const credentials = { participantId: undefined };
    const [post] = (await sign("ingo", { path: "/a?b=c%20d", body: '"₹"', credentials })).message;
    expect(post).toMatch(/^POST \/a\?b=c%20d HTTP\/1\.1\n.*\ncontent-length: 5$/s);
    const get = await sign("ingo", { method: "GET" });
    expect(get.headers.authorization).toContain('headers="request-line x-date content-type content-sha512"');
    expect(get.body).toHaveLength(0);
  });

  test("refuses a caller's participant_id, and a configured one that is no number", async () => {
    await expect(sign("ingo", { body: '{"participant_id":1}' })).rejects.toThrow(Refusal);
    await expect(sign("ingo", { credentials: { participantId: "1,2" } })).rejects.toThrow(NotConfigured);
  });

  test("does not take an empty id for an event's identity", async () => {
    expect((await eventOf("ingo", webhookOf("ingo", { id: "" }))).id).toBeUndefined();
  });
});

describe("AZA Finance", () => {
  test("identifies an event by its nonce and its object", async () => {
    expect(await eventOf("aza", webhookOf("aza"))).toMatchObject({ id: "nonce-id_1", about: "id_1" });
  });

  test("refuses another application's key", async () => {
    await expect(receive("aza", webhookOf("aza"), { apiKey: "other" })).rejects.toThrow("Authorization-Key");
  });

  test("refuses a call's signature passed off as a webhook's", async () => {
    const body = '{"event":"transaction.paid"}';
    const { headers } = await sign("aza", { path: `/v1/x?a=&POST&${WEBHOOK_URL}`, nonce: "n", body });
    const forged = { ...headers, "Authorization-Nonce": "n&POST&https://provider.example/v1/x?a=" };
    await expect(receive("aza", { headers: forged, body })).rejects.toThrow("ampersand");
  });
});

describe("FalconPay", () => {
  const event = '{"event":"payment.completed","orderId":1,"amount":510.50,"timestamp":"t"}';
  const envelope = `{"timestamp":${NOW},"body":${event}}`;

  test("delivers the signed text, and gives a time only for an envelope", async () => {
    const body = '{ "timestamp":"t", "amount":510.5, "orderId":1, "event":"payment.completed" }';
    const bare = await receive("falconpay", webhookOf("falconpay", { payload: event, body }));
    const wrapped = await receive("falconpay", webhookOf("falconpay", { payload: envelope, body }));
    expect(bare).toMatchObject({ signedAt: undefined, events: [{ data: event }] });
    expect(wrapped).toEqual({ ...bare, signedAt: NOW });
  });

  test("refuses captured headers with another body", async () => {
    const webhook = webhookOf("falconpay", { payload: event, body: event.replace("510.50", "5105.0") });
    await expect(receive("falconpay", webhook)).rejects.toThrow("differs");
  });

  test("keeps calls and webhooks apart", async () => {
    await expect(sign("falconpay", { body: event })).rejects.toThrow(Refusal);
    const { headers } = await sign("falconpay", { body: '{"orderId":1}' });
    await expect(receive("falconpay", { headers, body: '{"orderId":1}' })).rejects.toThrow("no event");
  });

  test("refuses a body that would close the envelope", async () => {
    await expect(sign("falconpay", { body: '{},"event":"payment.completed"' })).rejects.toThrow(
      "not valid JSON",
    );
  });

  test("sends no credential for the list of countries", async () => {
    expect(await sign("falconpay", { method: "GET", path: "/merchant/countries" })).toEqual({ headers: {} });
  });
});
