import { createRequire } from "node:module";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Refusal } from "../../src/providers/kit/errors.ts";
import { receive, text, WEBHOOK_SECRET } from "./support/adapters.ts";
import { adyenBatch, adyenItem, mac, webhookOf } from "./support/webhooks.ts";

// Only the verifiers are loaded where a package allows it: some of the whole SDKs take seconds.
const require = createRequire(import.meta.url);
const Stripe = require("stripe");
const { default: AdyenValidator } = require("@adyen/api-library/lib/src/utils/hmacValidator.js");
const { WebhooksHelper } = require("../../node_modules/square/wrapper/WebhooksHelper.js");
const { validateWebhookSignature } = require("razorpay/dist/utils/razorpay-utils.js");
const { Paddle } = require("@paddle/paddle-node-sdk");
const gocardless = require("gocardless-nodejs/webhooks");
const { SignatureValidator } = require("mollie-api-typescript/utils/webhooks/index.js");
const { WebhookSignatureValidator } = require("mercadopago/dist/utils/webhook/index.js");

const paddle = new Paddle("unused").webhooks;

/** Each official verifier. One that returns nothing or an event has accepted; a throw is a refusal. */
const SDKS = {
  stripe: ({ body, headers }, secret) =>
    Stripe.webhooks.signature.verifyHeader(body, headers["Stripe-Signature"], secret),
  adyen: ({ body }, secret) =>
    JSON.parse(body).notificationItems.every((item) =>
      new AdyenValidator().validateHMAC(item.NotificationRequestItem, secret),
    ),
  square: ({ url, body, headers }, signatureKey) =>
    WebhooksHelper.verifySignature({
      requestBody: body,
      signatureHeader: headers["X-Square-HmacSha256-Signature"],
      signatureKey,
      notificationUrl: url,
    }),
  razorpay: ({ body, headers }, secret) =>
    validateWebhookSignature(body, headers["X-Razorpay-Signature"], secret),
  paddle: ({ body, headers }, secret) => paddle.isSignatureValid(body, secret, headers["Paddle-Signature"]),
  gocardless: ({ body, headers }, secret) =>
    gocardless.verifySignature(body, secret, headers["Webhook-Signature"]),
  mollie: ({ body, headers }, secret) =>
    SignatureValidator.validate(body, secret, headers["X-Mollie-Signature"]),
  mercadopago: ({ query, headers }, secret) =>
    WebhookSignatureValidator.validate({
      xSignature: headers["X-Signature"],
      xRequestId: headers["X-Request-Id"],
      dataId: query["data.id"],
      secret,
    }),
};

async function verdicts(name, webhook, secret = WEBHOOK_SECRET) {
  const sdk = await (async () => (await SDKS[name](webhook, secret)) !== false)().catch(() => false);
  const ours = await receive(name, webhook, { webhookSecret: [secret] }).then(
    () => true,
    (error) => (error instanceof Refusal ? false : Promise.reject(error)),
  );
  return { sdk, ours };
}

// An hour ahead, so that no SDK's own time window closes during a run. Ours is the gateway's to enforce.
const now = Date.now() + 3_600_000;
const hexSecret = fc
  .uint8Array({ minLength: 16, maxLength: 80 })
  .map((key) => Buffer.from(key).toString("hex"));
const textSecret = fc
  .string({ unit: "grapheme", minLength: 1, maxLength: 80 })
  .map((secret) => `whsec_${secret}`);
const content = fc.record({
  id: fc.stringMatching(/^[a-z0-9]{1,20}$/),
  note: fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: "grapheme" }), fc.constant("a:b\\:₹é결제")),
});

/** Changes one digit or letter among the characters that `pattern` finds. */
function alter(original, at, pattern = /[a-z0-9]/gi) {
  const places = Array.from(original.matchAll(pattern), ({ index }) => index);
  const index = places[at % places.length];
  return original.slice(0, index) + (original[index] === "7" ? "8" : "7") + original.slice(index + 1);
}

function forWebhooks(name, check) {
  const secrets = name === "adyen" ? hexSecret : textSecret;
  const property = fc.asyncProperty(content, secrets, fc.nat(), (content, secret, at) =>
    check((changes) => webhookOf(name, { ...content, secret, now, ...changes }), secret, at),
  );
  return fc.assert(property, { seed: 7, numRuns: 150 });
}

describe.each(Object.keys(SDKS))("%s and its SDK", (name) => {
  const forAll = (check) => forWebhooks(name, check);

  test("both accept a genuine webhook", () =>
    forAll(async (make, secret) => {
      expect(await verdicts(name, make(), secret)).toEqual({ sdk: true, ours: true });
    }));

  test("both refuse another secret, and a changed signature", () =>
    forAll(async (make, secret, at) => {
      expect(await verdicts(name, make(), `${secret}01`)).toEqual({ sdk: false, ours: false });
      const changed = make({ spell: (signature) => alter(signature, at) });
      expect(await verdicts(name, changed, secret)).toEqual({ sdk: false, ours: false });
    }));

  test("agree on a changed body, which only Adyen's unsigned fields and Mercado Pago's survive", async () => {
    const seen = new Set();
    await forAll(async (make, secret, at) => {
      const webhook = make();
      // For Adyen, inside a value: its SDK judges items and not the envelope, whose names we need.
      const body = alter(webhook.body, at, name === "adyen" ? /(?<=:"?[\w-]*)[a-z0-9]/gi : undefined);
      const { sdk, ours } = await verdicts(name, { ...webhook, body }, secret);
      expect(ours).toBe(sdk);
      seen.add(ours);
    });
    expect([...seen].sort()).toEqual({ adyen: [false, true], mercadopago: [true] }[name] ?? [false]);
  });
});

const changeHeader =
  (header, pattern) =>
  ({ headers }, at) => ({ headers: { ...headers, [header]: alter(headers[header], at, pattern) } });
const TIME = /(?<=^ts?=\d+)\d/g;

test.each([
  ["stripe", "time", changeHeader("Stripe-Signature", TIME)],
  ["paddle", "time", changeHeader("Paddle-Signature", TIME)],
  ["square", "URL", ({ url }, at) => ({ url: alter(url, at) })],
  ["mercadopago", "time", changeHeader("X-Signature", TIME)],
  ["mercadopago", "request id", changeHeader("X-Request-Id")],
  ["mercadopago", "id", ({ query }, at) => ({ query: { ...query, "data.id": alter(query["data.id"], at) } })],
])("%s and its SDK both refuse a changed %s", (name, _, change) =>
  forWebhooks(name, async (make, secret, at) => {
    const webhook = make();
    expect(await verdicts(name, { ...webhook, ...change(webhook, at) }, secret)).toEqual({
      sdk: false,
      ours: false,
    });
  }),
);

describe("signatures that the SDKs make", () => {
  const forAll = (check) => fc.assert(fc.asyncProperty(content, hexSecret, check), { seed: 8, numRuns: 50 });

  test("Stripe's test header is accepted", () =>
    forAll(async (content, secret) => {
      const body = JSON.stringify(content);
      const headers = {
        "Stripe-Signature": Stripe.webhooks.generateTestHeaderString({
          payload: body,
          secret,
          timestamp: 17,
        }),
      };
      const received = await receive("stripe", { body, headers }, { webhookSecret: [secret] });
      expect(received).toMatchObject({ signedAt: 17_000, events: [{ id: content.id, data: body }] });
    }));

  test("Adyen's signature of a whole body is accepted, for that body only", () =>
    forAll(async (data, secret) => {
      const body = JSON.stringify({ type: "balancePlatform.transfer.updated", data });
      const headers = { HmacSignature: new AdyenValidator().calculateHmac(body, secret) };
      const credentials = { webhookSecret: [secret] };
      const { events } = await receive("adyen", { body, headers }, credentials);
      expect(events).toEqual([
        { verifiedBy: "signature", name: "balancePlatform.transfer.updated", data: body },
      ]);
      await expect(receive("adyen", { body: `${body} `, headers }, credentials)).rejects.toThrow(Refusal);
    }));
});

describe("where we differ on purpose", () => {
  const respelt = (name, spell) => webhookOf(name, { now, spell });
  const withHeader = (name, change) => {
    const webhook = webhookOf(name, { now });
    const [[header, value]] = Object.entries(webhook.headers);
    return { ...webhook, headers: { ...webhook.headers, [header]: change(value) } };
  };
  const shifted = { ...adyenItem(), merchantAccountCode: "Shop:order", merchantReference: "1" };
  const repeated = adyenBatch(adyenItem({ success: "false" })).body.replace('"psp', '"success":"true","psp');
  const notUtf8 = Buffer.from('{"event":"\xff"}', "latin1");

  test.each([
    ["stripe", "letters after the time", withHeader("stripe", (value) => value.replace(",", "x,"))],
    ["stripe", "two times", withHeader("stripe", (value) => `t=1,${value}`)],
    ["paddle", "letters after the time", withHeader("paddle", (value) => value.replace(";", "x;"))],
    ["gocardless", "text after the signature", respelt("gocardless", (signature) => `${signature}zz`)],
    ["adyen", "text moved from one signed field to the next", adyenBatch(shifted)],
    ["adyen", "a signed field given twice", { body: repeated }],
    ["adyen", "a batch of no items", adyenBatch()],
    [
      "mercadopago",
      "an id that would change the look-up's URL",
      webhookOf("mercadopago", { id: "../users/me" }),
    ],
    [
      "razorpay",
      "other bytes that decode to the signed text",
      { body: notUtf8, headers: { "X-Razorpay-Signature": mac(WEBHOOK_SECRET, [text(notUtf8)]) } },
    ],
  ])("%s: only we refuse %s", async (name, _, webhook) => {
    expect(await verdicts(name, webhook)).toEqual({ sdk: true, ours: false });
  });

  test.each([
    ["paddle", "a valid signature that is not the last", withHeader("paddle", (value) => `${value};h1=00`)],
    [
      "mercadopago",
      "an id signed in lower case",
      webhookOf("mercadopago", { id: "ORD01", signedId: "ord01" }),
    ],
    ...["stripe", "paddle", "razorpay", "mollie", "mercadopago"].map((name) => [
      name,
      "hex in upper case",
      respelt(name, (signature) => signature.toUpperCase()),
    ]),
  ])("%s: only we accept %s", async (name, _, webhook) => {
    expect(await verdicts(name, webhook)).toEqual({ sdk: false, ours: true });
  });
});
