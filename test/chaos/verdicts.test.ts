import { expect, test } from "vitest";
import { AT_REST, AT_THE_END, grown, neverMet } from "./verdicts.ts";

const VERDICTS = { ...AT_REST, ...AT_THE_END };

const doubt = { id: "evt_1", at: 200, delivered: true };
const settled = {
  id: "evt_2",
  outcome: "executed",
  by: "lookup",
  providerId: "p1",
  at: 300,
  delivered: true,
};
const freed = { ...settled, outcome: "not_executed", providerId: undefined };
const execution = { id: "p1", arrivedAt: 100 };
const done = { kind: "done", digest: "a" };

/** A shopper's call that was in doubt and was found by a look-up. */
const CALL = {
  route: { proves: ["executed", "absent"] },
  shopper: { name: "a" },
  answers: [{ kind: "unknown" }],
  sends: [{}],
  executions: [execution],
  notices: [doubt, settled],
  settledAs: "executed",
  again: { kind: "already_executed" },
  reads: { owner: 200, stranger: 403 },
};
const EVENT = { refused: false, delivered: true, ids: ["evt_3"] };

function failing({ call, event, budget = 10 }) {
  const notes = { calls: [{ ...CALL, ...call }], events: [{ ...EVENT, ...event }], budget, price: 10 };
  return Object.keys(VERDICTS).filter((name) => VERDICTS[name](notes).length > 0);
}

const unsettled = { notices: [doubt], listed: { nextCheckAt: null } };
const unprovable = { ...unsettled, route: { proves: ["executed"] }, executions: [], again: undefined };

test.each([
  ["a call found by a look-up", {}],
  ["a resend under one provider key", { sends: [{ key: "k" }, { key: "k" }] }],
  ["a second send after a 429", { sends: [{ turnedAway: true }, {}] }],
  [
    "a freed key that is used again",
    { notices: [doubt, freed], sends: [{}, {}], executions: [{ id: "p1", arrivedAt: 400 }] },
  ],
  ["a call that only a person can settle", { ...unprovable, settledAs: undefined }],
])("%s passes", (_, call) => {
  expect(failing({ call })).toEqual([]);
});

const FAULTS = [
  ["duplicates", { call: { executions: [execution, execution] }, budget: 20 }],
  ["duplicates", { call: { sends: [{}, {}] } }],
  ["duplicates", { call: { sends: [{ key: "k" }, { key: "l" }] } }],
  ["lost replies", { call: { answers: [done] } }],
  ["lost replies", { call: { answers: [done], again: { ...done, digest: "b", replayed: true } } }],
  ["untrue answers", { call: { answers: [{ kind: "status 408" }] } }],
  ["untrue answers", { call: { answers: [{ kind: "reversed" }] } }],
  ["untrue answers", { call: { ...unprovable, again: done, settledAs: undefined } }],
  ["repeats that belie the outcome", { call: { again: { kind: "unknown" } } }],
  ["settled wrongly", { call: { notices: [doubt, freed] } }],
  ["settled wrongly", { call: { notices: [doubt, { ...settled, providerId: "p2" }] } }],
  ["settled wrongly", { call: { notices: [doubt, { ...settled, outcome: "reversed" }] } }],
  ["settled wrongly", { call: { executions: [], again: undefined, settledAs: undefined } }],
  ["provable but unsettled, past 1%", { call: unsettled }],
  ["unknown, and the app not told", { call: { notices: [doubt, { ...settled, delivered: false }] } }],
  ["not one outcome_settled id for each doubt", { call: { notices: [doubt, settled, settled] } }],
  ["not one outcome_settled id for each doubt", { call: { notices: [doubt, doubt, settled, settled] } }],
  [
    "unsettled, and not listed for a person",
    { call: { ...unprovable, listed: { nextCheckAt: "soon" }, settledAs: undefined } },
  ],
  ["budgets overspent", { budget: 9 }],
  ["owners lost", { call: { reads: { owner: 403, stranger: 403 } } }],
  ["objects open to a stranger", { call: { reads: { owner: 200, stranger: 200 } } }],
  ["events not acknowledged", { event: { refused: true } }],
  ["events lost", { event: { delivered: false } }],
  ["events under more than one webhook-id", { event: { ids: ["evt_3", "evt_4"] } }],
];

test.each(FAULTS)("%s is found, and nothing else (%#)", (name, notes) => {
  expect(failing(notes)).toEqual([name]);
});

test("every verdict is shown to fail", () => {
  expect(new Set(FAULTS.map(([name]) => name))).toEqual(new Set(Object.keys(VERDICTS)));
});

test("a run names the cases that it never met", () => {
  const missed = neverMet({ calls: [CALL], objectsReset: 0 }).map(({ reference }) => reference);
  expect(missed).toEqual(["event", "resend", "reversal", "not_executed", "budget_exceeded", "a reset"]);
});

test("memory may fill at first, and must then stay level", () => {
  const heaps = (...sizes) => sizes.map((heap) => ({ heap, resident: 300 }));
  expect(grown(heaps(5, 15, 20, 21, 20))).toEqual([]);
  expect(grown(heaps(10, 15, 20, 25, 30))).toEqual([{ reference: "heap" }]);
  expect(grown([300, 300, 400].map((resident) => ({ heap: 9, resident })))).toEqual([
    { reference: "resident" },
  ]);
});
