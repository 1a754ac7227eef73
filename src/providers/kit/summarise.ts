/** Turns what an adapter reads from an event into the `summary` that the app gets. */
import { readJson, type SignedBody } from "./messages.ts";
import type { Provider } from "./provider.ts";
import {
  isoDecimals,
  OBJECTS,
  STATUSES,
  type StoredEvent,
  type Summary,
  type SummaryFacts,
} from "./summary.ts";

/** A longer id or reference is left out, since one that is cut could name another object. */
const MAX_TEXT_LENGTH = 512;

const DECIMAL = /^(-?)(\d{1,40})(?:\.(\d{1,40}))?(?:e([+-]?\d{1,2}))?$/i;

/** `number` divided by ten to the `shift`, with `decimals` places and more only where digits would be lost. */
function majorUnits(number: string, shift: number, decimals: number | undefined): string | undefined {
  const [, sign, whole, fraction = "", exponent = 0] = DECIMAL.exec(number) ?? [];
  if (whole === undefined) return undefined;
  const places = fraction.length + shift - Number(exponent);
  const digits = (whole + fraction + "0".repeat(Math.max(0, -places))).padStart(places + 1, "0");
  const point = digits.length - Math.max(0, places);
  const before = digits.slice(0, point).replace(/^0+\B/, "");
  const given = digits.slice(point);
  const after = decimals === undefined ? given : given.replace(/0+$/, "").padEnd(decimals, "0");
  return `${/[1-9]/.test(digits) ? sign : ""}${before}${after && `.${after}`}`;
}

function amountOf(facts: SummaryFacts, currency: string | undefined): string | undefined {
  const decimals = isoDecimals(currency);
  if (facts.amount !== undefined) return majorUnits(facts.amount, 0, decimals);
  const shift = facts.decimals ?? decimals;
  // A fraction of a minor unit shows that the amount is not in minor units at all.
  if (shift === undefined || !facts.minorAmount || /\.\d*[1-9]|e/i.test(facts.minorAmount)) return undefined;
  return majorUnits(facts.minorAmount, shift, decimals);
}

function bounded(text: unknown): string | undefined {
  return typeof text === "string" && text && text.length <= MAX_TEXT_LENGTH ? text : undefined;
}

/** JSON text that holds only what is at these paths. */
function pick(json: SignedBody, paths: readonly string[][]): string {
  if (paths.some((path) => path.length === 0)) return json.source;
  const members = [...new Set(paths.map(([name = ""]) => name))].flatMap((name) => {
    const value = json.get(name);
    const below = paths.filter((path) => path[0] === name).map((path) => path.slice(1));
    return value ? `${JSON.stringify(name)}:${pick(value, below)}` : [];
  });
  return `{${members.join()}}`;
}

/** An adapter is shown no field that the signature leaves out, so it cannot count one by mistake. */
export function signedPart(event: StoredEvent): StoredEvent | undefined {
  const paths = event.signedFields?.map((field) => field.split("."));
  const data = paths ? readJson(pick(event.data, paths)) : event.data;
  return data && { ...event, data };
}

/** Never throws: an event whose summary cannot be made is delivered without one. */
export function summarise(
  provider: Pick<Provider, "webhooks">,
  event: StoredEvent,
  onError?: (error: unknown) => void,
): Summary | undefined {
  try {
    const signed = signedPart(event);
    const facts = signed && provider.webhooks?.summary?.(signed);
    if (!facts || !OBJECTS.includes(facts.object)) return undefined;
    const currency = facts.currency?.match(/^[a-z]{3,5}$/i)?.[0].toUpperCase();
    const members = Object.entries({
      status: STATUSES.find((status) => status === facts.status),
      id: bounded(facts.id),
      reference: bounded(facts.reference),
      amount: amountOf(facts, currency),
      currency,
    });
    return { object: facts.object, ...Object.fromEntries(members.filter(([, value]) => value)) };
  } catch (error) {
    onError?.(error);
    return undefined;
  }
}
