import { expect, test } from "vitest";
import { decimalOf, toUnits } from "../../src/encoding/decimal.ts";

test.each([
  [0, 0n],
  [-0, 0n],
  ["0.00", 0n],
  [0.1, 10n ** 17n],
  ["012.50", 125n * 10n ** 17n],
  [1e21, 10n ** 39n],
  [1.5e-7, 15n * 10n ** 10n],
  [9007199254740993n, 9007199254740993n * 10n ** 18n],
  [Number.MIN_VALUE, 1n],
])("%s is %s units, rounded up", (amount, units) => {
  expect(toUnits(decimalOf(amount))).toBe(units);
});

test("nothing else is an amount", () => {
  const numbers = [-1, -1n, Number.NaN, Number.POSITIVE_INFINITY];
  const texts = ["", " 1", "1\n", "+1", "-0", "1e3", "1,5", "1.", ".5", "0x10", "١", "9".repeat(41)];
  const others = [undefined, null, true, [1], { valueOf: () => 1 }];
  expect([...numbers, ...texts, ...others].filter((value) => decimalOf(value) !== undefined)).toEqual([]);
});
