import { expect, test } from "vitest";
import {
  afterFailure,
  afterLookup,
  retryAfterSeconds,
} from "../../../../src/gateway/webhooks/inbox/transitions.ts";

const NEW = { state: "pending", dueAt: 0, failures: 0, checks: 0 };
const now = Date.UTC(2026, 0, 1);

test("each failure takes the next wait, and the one after the last is final", () => {
  const fail = (before) => afterFailure(before, [5, 30], { now, jitter: 0 });
  expect(fail(NEW)).toEqual({ ...NEW, dueAt: now + 5000, failures: 1 });
  expect(fail(fail(NEW))).toEqual({ ...NEW, dueAt: now + 30_000, failures: 2 });
  expect(fail(fail(fail(NEW)))).toEqual({ state: "failed", dueAt: null, failures: 3, checks: 0 });
});

test("with no waits there is one attempt, whatever Retry-After says", () => {
  expect(afterFailure(NEW, [], { now, jitter: 0, retryAfter: 5 }).state).toBe("failed");
});

test.each([
  ["jitter adds up to a tenth", { jitter: 1 }, 44],
  ["a longer Retry-After counts", { retryAfter: 90 }, 90],
  ["a shorter Retry-After does not", { retryAfter: 1 }, 40],
  ["nor does one in the past", { retryAfter: -60 }, 40],
  ["Retry-After is held to a day", { retryAfter: Infinity }, 86_400],
])("%s", (_, given, seconds) => {
  expect(afterFailure(NEW, [40], { now, jitter: 0, ...given }).dueAt).toBe(now + seconds * 1000);
});

test.each([
  [[3600], [5, 30, 120]],
  [[], [5, 30, 120]],
  [
    [1, 60],
    [1, 30, 60],
  ],
])("with retrySeconds %j an answer is checked again after %j", (retrySeconds, expected) => {
  const waits = [];
  for (let at = afterLookup(NEW, retrySeconds, now); at; at = afterLookup(at, retrySeconds, now))
    waits.push((at.dueAt - now) / 1000);
  expect(waits).toEqual(expected);
});

test("a check that fails is owed again, and an answer forgives earlier failures", () => {
  const failed = afterFailure(afterLookup(NEW, [9], now), [9], { now, jitter: 0 });
  expect(failed).toMatchObject({ state: "pending", failures: 1, checks: 1 });
  expect(afterLookup(failed, [9], now)).toMatchObject({ state: "watching", failures: 0, checks: 2 });
});

test.each([
  ["120", 120],
  ["Thu, 01 Jan 2026 00:01:00 GMT", 60],
  ["soon", 0],
  ["", 0],
  [null, 0],
])("Retry-After %j is %d seconds", (header, seconds) => {
  expect(retryAfterSeconds(header, now)).toBe(seconds);
});
