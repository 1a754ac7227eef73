/**
 * The writes of a run. What each route `proves` is taken from its provider's documents and not from the
 * adapter: it says which calls in doubt the gateway is expected to settle.
 */

/** Doubt can be ended whether or not the call was executed. */
const EITHER = ["executed", "absent"];
/** Silence, or a "not found" of unknown shape, proves nothing. */
const ONLY_EXECUTED = ["executed"];

const byHeader = (name) => (request) => request.headers[name];

const deposit = (account) => ({
  name: `${account} deposit`,
  account,
  proves: EITHER,
  providerKey: byHeader("x-idempotency-key"),
  replays500: true,
  event: ({ id }) => ({ id }),
});

/**
 * - `kind`: the simulator's sample, where a provider has several.
 * - `providerKey`: what the provider de-duplicates by. Only under one such key may a call arrive twice.
 * - `event`: the simulator's options for an event about an execution, sent for `eventShare` of them.
 * - `owned`: where its object is read. Such calls come from shoppers, who have a budget.
 */
export const ROUTES = [
  {
    name: "aza",
    account: "aza",
    proves: EITHER,
    event: ({ id }) => ({ id }),
    eventShare: 0.3,
    owned: "/v1/transactions",
  },
  { name: "cardspro", account: "cardspro", proves: ONLY_EXECUTED },
  { name: "d24 cashout", account: "d24", kind: "cashout", proves: EITHER },
  deposit("d24"),
  {
    name: "falconpay",
    account: "falconpay",
    proves: EITHER,
    event: ({ id, reference }) => ({ orderId: id, reference }),
    eventShare: 0.3,
  },
  {
    name: "ingo",
    account: "ingo",
    proves: EITHER,
    providerKey: ({ body }) => JSON.parse(body).participant_unique_id1,
  },
  {
    name: "ipay",
    account: "ipay",
    proves: ONLY_EXECUTED,
    event: ({ id }) => ({ payoutId: id, event: "payoutCreated", status: "pending" }),
  },
  { name: "kicc", account: "kicc", proves: ONLY_EXECUTED },
  {
    name: "stripe",
    account: "stripe",
    proves: EITHER,
    providerKey: byHeader("idempotency-key"),
    replays500: true,
    event: ({ id }) => ({ id }),
    owned: "/v1/payment_intents",
  },
  deposit("tupay"),
  { name: "tupay refund", account: "tupay", kind: "refund", proves: [] },
];

export const ACCOUNTS = [...new Set(ROUTES.map(({ account }) => account))];
