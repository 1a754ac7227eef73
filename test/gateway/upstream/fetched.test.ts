import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Fetched } from "../../../src/gateway/upstream/fetched.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const after = (ms, settle) => vi.fn(() => new Promise((resolve) => setTimeout(resolve, ms)).then(settle));

async function burst(fetched, fetchValue) {
  const giveUpAt = Date.now() + 10_000;
  const renewals = Array.from({ length: 20 }, () => fetched.renew(fetchValue, giveUpAt));
  await vi.runAllTimersAsync();
  await Promise.all(renewals);
}

test.each([
  [500, 1],
  [3000, 2],
  [9999, 3],
])("a burst on a server that takes %i ms makes %i fetches", async (ms, count) => {
  const [fetched, fetchValue] = [new Fetched(), after(ms, () => "token")];
  await burst(fetched, fetchValue);
  expect([fetched.value, fetchValue.mock.calls.length]).toEqual(["token", count]);
});

test("those who wait share a failure, and the old value stays", async () => {
  const fetched = new Fetched();
  await fetched.renew(async () => "old", Date.now() + 1);
  const fetchValue = after(100, () => Promise.reject(new Error("down")));
  await burst(fetched, fetchValue);
  expect([fetched.value, fetched.failure.message, fetchValue.mock.calls.length]).toEqual(["old", "down", 1]);
});

test("a failure that a burst waited for pauses fetching for a second, and a lone one does not", async () => {
  const fetched = new Fetched();
  const fetchValue = vi.fn(() => Promise.reject(new Error("down")));
  for (const _ of ["first", "second"]) await fetched.renew(fetchValue, Date.now() + 1);
  expect(fetchValue).toHaveBeenCalledTimes(2);

  for (const _ of ["first", "second"]) await burst(fetched, fetchValue);
  expect(fetchValue).toHaveBeenCalledTimes(3);
  vi.advanceTimersByTime(1000);
  await burst(fetched, async () => "token");
  expect(fetched.value).toBe("token");
});

test("a fetch whose request was cancelled is taken over", async () => {
  const fetched = new Fetched();
  fetched.renew(() => new Promise(() => {}), Date.now() + 10_000);
  await burst(fetched, async () => "token");
  expect(fetched.value).toBe("token");
});
