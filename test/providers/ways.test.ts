/** What each adapter asks and reads to settle a call. `settling.test.ts` runs the same ways through the gateway. */
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { byRoute, findRouted } from "../../src/gateway/config/route.ts";
import { providers } from "../../src/providers/index.ts";
import { providerReply, readJson } from "../../src/providers/kit/messages.ts";
import { bytes, NOW } from "./support/adapters.ts";

const R = "order-7";
const view = (value) => readJson(JSON.stringify(value));
const replyOf = (status, body) =>
  providerReply({ status, headers: [], body: bytes(typeof body === "string" ? body : JSON.stringify(body)) });

/** A write's ways, and the call in doubt that they are given. */
function writeTo(name, path, call = {}) {
  const { entry, params } = findRouted(byRoute(providers[name].writes), { method: "POST", path }) ?? {};
  const known = { method: "POST", path, params, reference: R, providerKey: "key", claimedAt: NOW, now: NOW };
  return { ...entry, call: { ...known, kept: { account: "23232" }, options: {}, ...call } };
}

const CREATED = "2025-06-30T14:36:40Z";
const createdAt = Date.parse(CREATED);
const razorpayList = (field) => ({
  found: { count: 1, items: [{ id: "x1", [field]: R, created_at: createdAt / 1000 }] },
  expected: { id: "x1", createdAt },
  none: [200, { count: 0, items: [] }],
  unsure: [{ count: 2, items: [{ id: "x1", [field]: R }] }],
});
const mercadopagoList = (list, date) => ({
  found: {
    paging: { total: 1 },
    [list]: [{ id: 7, external_reference: R, [date]: "2025-06-30T10:36:40.000-04:00" }],
  },
  expected: { id: "7", createdAt },
  none: [200, { paging: { total: 0 }, [list]: [] }],
  unsure: [{ paging: { total: 31 }, [list]: [{ id: 7, external_reference: R }] }],
});
const cashout = {
  found: { cashout_status: 0 },
  none: [412, { code: 509 }],
  provesAbsence: true,
  unsure: [{ cashout_status: 6 }, { code: 509 }],
};

/** `unsure` are answers with 200 that must settle nothing. */
const LOOKUPS = {
  "aza /v1/transactions/create_and_fund": {
    found: { object: [{ id: "t1", external_id: R, created_at: CREATED }] },
    expected: { id: "t1", createdAt },
    none: [200, { object: [] }],
    provesAbsence: true,
    unsure: [
      { object: [{ external_id: R }], meta: { pagination: { total_count: 2 } } },
      { object: [], meta: { pagination: { next_page: 2 } } },
    ],
  },
  "aza /v1/accounts/debits": {
    found: { object: { id: R, state: "received", created_at: "2020-01-01T00:00:00Z" } },
    unsure: [{ object: { id: R, state: "approved" } }],
  },
  "cardspro /san1/topup": {
    found: { request_id: R, docid: 7, status: "DECLINED" },
    expected: { id: "7" },
    unsure: [
      { request_id: R, docid: 7, status: "INPROCESS" },
      { docid: 7, status: "EXECUTED" },
    ],
  },
  "d24 /v3/cashout": cashout,
  "tupay /v3/cashout": cashout,
  "falconpay /order/create": {
    found: { success: true, orderId: 7, merchantRecognitionId: R, createdAt: CREATED },
    expected: { id: "7", createdAt },
    none: [404, { success: false }],
    provesAbsence: true,
    unsure: [{ success: false }, { success: true, orderId: 7 }],
  },
  "mercadopago /v1/payments": mercadopagoList("results", "date_created"),
  "mercadopago /v1/orders": mercadopagoList("data", "created_date"),
  "razorpay /v1/payouts": { ...razorpayList("reference_id"), provesAbsence: true },
  "razorpay /v1/orders": razorpayList("receipt"),
};

describe.each(Object.entries(LOOKUPS))(
  "the look-up of %s",
  (route, { found, expected, none, unsure, provesAbsence }) => {
    const [name, path] = route.split(" ");
    const { lookup, call } = writeTo(name, path);
    const read = (status, body) => lookup.read(replyOf(status, body), call);

    test("reads the object, and proves absence only where the provider allows it", () => {
      expect(read(200, found)).toEqual([{ reference: R, ...expected }]);
      if (none) expect(read(...none)).toEqual([]);
      expect(lookup.provesAbsence).toBe(provesAbsence);
    });

    test("reads nothing from an error, another shape, no body or one page of several", () => {
      for (const body of [...unsure, "", "<html>", "null", "[]", "{}", JSON.stringify(found).slice(0, -1)]) {
        expect(read(200, body), JSON.stringify(body)).toBeUndefined();
      }
      for (const status of [202, 400, 401, 404, 412, 429, 500]) {
        for (const body of [found, "", "<html>", {}]) expect(read(status, body)).toBeUndefined();
      }
      if (none) expect(read(500, none[1])).toBeUndefined();
    });

    test("keeps any reference as text, or is not made", () => {
      const plain = lookup.request(call);
      const partsOf = ({ path, body = "{}" }) => {
        const url = new URL(path, "https://provider.example");
        const steps = url.pathname.split("/").map(decodeURIComponent);
        return [
          ...steps,
          ...[...url.searchParams].flat(),
          url.hash,
          ...Object.entries(JSON.parse(body)).flat(),
        ];
      };
      const awkward = fc.constantFrom(
        "..",
        "a&b=c",
        "a/b",
        "a#b",
        "a?b",
        "a+b c",
        "%41",
        '","x":"',
        "$&",
        "₹결제",
        "\ud800",
      );
      const property = fc.property(fc.oneof(awkward, fc.string({ minLength: 1 })), (reference) => {
        const request = lookup.request({ ...call, reference });
        if (request)
          expect(partsOf(request)).toEqual(partsOf(plain).map((part) => (part === R ? reference : part)));
      });
      expect(partsOf(plain)).toContain(R);
      fc.assert(property, { seed: 4, numRuns: 100 });
    });
  },
);

test.each([
  ["a Razorpay payout with no account number", writeTo("razorpay", "/v1/payouts", { kept: {} })],
  ["a list of AZA debits", writeTo("aza", "/v1/accounts/debits", { kept: { second: "t2" } })],
])("%s is not looked up", (_, { lookup, call }) => {
  expect(lookup.request(call)).toBeUndefined();
});

describe("an event settles nothing", () => {
  const capture = {
    merchantReference: R,
    pspReference: "c1",
    originalReference: "P1",
    amount: { value: 500 },
  };
  const payout = { reference: R, payout_id: "p1", amount: 500, receiver_id: "r1" };
  const refund = (payment_id) => ({ payload: { refund: { entity: { id: "r1", receipt: R, payment_id } } } });
  const transaction = (origin) => ({ data: { id: "txn_1", origin, custom_data: { order_id: R } } });
  const adyen = ["adyen", "/v72/payments/P1/captures", ["CAPTURE", capture]];
  const ipay = ["ipay", "/api/payout/single", ["payoutCreated", payout]];

  test.each([
    ["about another kind of call", ...adyen, ["AUTHORISATION", capture]],
    ["about another payment", ...adyen, ["CAPTURE", { ...capture, originalReference: "P2" }]],
    ["about another part of the payment", ...adyen, ["CAPTURE", { ...capture, amount: { value: 100 } }]],
    ["about an update", ...ipay, ["payoutUpdated", payout]],
    ["about another amount", ...ipay, ["payoutCreated", { ...payout, amount: 5000 }]],
    ["about another receiver", ...ipay, ["payoutCreated", { ...payout, receiver_id: "r2" }]],
    ["with no receiver", ...ipay, ["payoutCreated", { ...payout, receiver_id: undefined }]],
    [
      "about another payment's refund",
      "razorpay",
      "/v1/payments/pay_1/refund",
      ["refund.created", refund("pay_1")],
      ["refund.created", refund("pay_2")],
    ],
    [
      "about a renewal",
      "paddle",
      "/transactions",
      ["transaction.created", transaction("api")],
      ["transaction.created", transaction("subscription_recurring")],
    ],
    [
      "about a sender",
      "aza",
      "/v1/transactions",
      ["transaction.created", { object: { external_id: R } }],
      ["sender.approved", { object: { external_id: R } }],
    ],
    [
      "about a refund of a deposit",
      "d24",
      "/v3/deposits",
      ["deposit.updated", { invoice_id: R }],
      ["refund.updated", { invoice_id: R }],
    ],
  ])("%s", (_, name, path, fitting, other) => {
    const { event, call } = writeTo(name, path, { kept: { amount: "500.0", receiver: "r1" } });
    const read = ([name, data]) => event.read({ name, data: view(data) }, call);
    expect(read(fitting).reference).toBe(R);
    expect(read(other)).toBeUndefined();
  });
});

test("any Stripe event with the call's key proves it, but only that of the created object gives an id", () => {
  const { event, call } = writeTo("stripe", "/v1/checkout/sessions");
  const read = (object) => {
    const data = view({ request: { idempotency_key: "key" }, data: { object: { id: "x1", object } } });
    return event.read({ name: `${object}.created`, data }, call);
  };
  expect(read("checkout.session")).toEqual({ reference: "key", id: "x1" });
  expect(read("payment_intent")).toEqual({ reference: "key" });
});

describe("KICC's reversal", () => {
  const { reversal } = writeTo("kicc", "/smpy/kiccpay/reqAprv");
  const copied = {
    tid: "0788888",
    svcId: "SVC",
    bizrNo: "1234567890",
    mercTrxNo: 'order "7"',
    tokenKey: "k".repeat(128),
    alotMonth: "00",
    tranDt: "20250630",
    tranTm: "093000",
    trxAmt: 11000,
  };
  const bodyFor = (approval) => JSON.parse(reversal.request(view(approval)).body);

  test("has the approval's eleven fields, whole, and no others", () => {
    const amounts = { vatAmt: 1000, svcAmt: 5 };
    expect(bodyFor({ ...copied, ...amounts, taxFreeAmt: 1, userData: "x" })).toEqual({
      ...copied,
      ...amounts,
    });
  });

  test("sends 0 for a tax or service charge that the approval left out", () => {
    expect(bodyFor({ ...copied, vatAmt: null })).toEqual({ ...copied, vatAmt: 0, svcAmt: 0 });
  });

  test.each(Object.keys(copied))("is not made without %s", (field) => {
    expect(reversal.request(view({ ...copied, [field]: undefined }))).toBeUndefined();
  });

  test("is not made with an amount that is no number", () => {
    expect(reversal.request(view({ ...copied, trxAmt: '1,"tid":"x"' }))).toBeUndefined();
  });

  test("is proved only by 0000", () => {
    const replies = [
      [200, { respCd: "0000" }],
      [200, { respCd: "8035" }],
      [200, ""],
      [500, { respCd: "0000" }],
    ];
    expect(replies.map((reply) => reversal.isReversed(replyOf(...reply)))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });
});
