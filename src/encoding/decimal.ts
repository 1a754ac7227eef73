/** Amounts as decimal text, and as whole numbers that add up exactly. */
import { exactDecimal } from "./json.ts";

const PLACES = 18;

/** No sign, exponent or space: a provider might read those in another way. */
const PLAIN = /^\d{1,40}(\.\d{1,40})?$/;

/** The text of a number, bigint or decimal string that is zero or more. Gives `undefined` for anything else. */
export function decimalOf(value: unknown): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) && value >= 0 ? String(value) : undefined;
  const text = typeof value === "bigint" ? String(value) : value;
  return typeof text === "string" && PLAIN.test(text) ? text : undefined;
}

/** What `decimalOf` gave, in units of 10^-18. Finer digits round up, so that no amount counts as less than it is. */
export function toUnits(decimal: string): bigint {
  const [digits = "", exponent = 0] = exactDecimal(decimal).split("e");
  const shift = Number(exponent) + PLACES;
  const scale = 10n ** BigInt(Math.abs(shift));
  return shift >= 0 ? BigInt(digits) * scale : (BigInt(digits) + scale - 1n) / scale;
}
