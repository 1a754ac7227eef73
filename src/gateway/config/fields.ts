/** The kinds of value that a configuration holds. No message repeats a value, which might be a secret. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import * as v from "valibot";
import { decimalOf } from "../../encoding/decimal.ts";
import { isLoopback, parseRange } from "../http/address.ts";
import { ROUTE_SYNTAX } from "./route.ts";

export function object<const Entries extends v.ObjectEntries>(entries: Entries, expected?: string) {
  const keys = Object.keys(entries).join(", ") || "no keys";
  return v.strictObject(entries, (issue) => {
    if (issue.expected === "never") return `unknown key; expected ${keys}`;
    return issue.path ? "is required" : (expected ?? `expected an object with ${keys}`);
  });
}

export function list<const Item extends v.GenericSchema>(item: Item) {
  return v.array(item, "expected a list");
}

/** One item or several, read as a list. */
export function oneOrMore<const Item extends v.GenericSchema>(item: Item) {
  return v.lazy((input) =>
    Array.isArray(input)
      ? v.pipe(list(item), v.minLength(1, "expected at least one entry"))
      : v.pipe(
          item,
          v.transform((one: v.InferOutput<Item>) => [one]),
        ),
  );
}

export function text(expected: string, test: (text: string) => boolean = Boolean) {
  return v.pipe(v.string(`expected ${expected}`), v.check(test, `expected ${expected}`));
}

export function number(expected: string, min: number, max: number) {
  const message = `expected ${expected} from ${min} to ${max}`;
  return v.pipe(v.number(message), v.minValue(min, message), v.maxValue(max, message));
}

export function choice<const Choices extends readonly string[]>(choices: Choices) {
  return v.picklist(choices, `expected ${choices.map((choice) => `"${choice}"`).join(" or ")}`);
}

function parseUrl(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}

/** The one spelling of a base URL, which is part of every call's fingerprint. */
export function trimUrl(url: string): string {
  return new URL(url).href.replace(/\/+$/, "");
}

function isSecureUrl(text: string): boolean {
  const url = parseUrl(text);
  if (!url || url.username || url.password) return false;
  return url.protocol === "https:" || (url.protocol === "http:" && isLoopback(url.hostname));
}

function isOrigin(text: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\/[^/?#*@\s]+\/?$/i.test(text) && URL.canParse(text);
}

export const name = text("a name of letters, digits, - and _", (name) => /^[a-z\d][\w-]{0,62}$/i.test(name));
export const bindingName = text("the name of a binding in wrangler.toml");
export const secret = object(
  { env: text("the name of a variable", (name) => /^[a-z_][\w-]*$/i.test(name)) },
  'expected { env: "NAME" }; a secret never stands in the config',
);
export const url = text("a full URL", (text) => /^https?:/.test(parseUrl(text)?.protocol ?? ""));
export const secureUrl = text("an https URL (http only for loopback) with no user name", isSecureUrl);
export const baseUrl = v.pipe(
  secureUrl,
  v.check((text) => !/[?#]/.test(text), "expected a URL with no query"),
);
export const relayUrl = v.pipe(secureUrl, v.check(isOrigin, "expected an origin, with no path"));
export const origin = v.pipe(
  text('an origin such as "https://shop.example", with no path or wildcard', isOrigin),
  v.transform((text) => `${new URL(text).protocol}//${new URL(text).host}`),
);
export const hostname = v.pipe(
  text(
    "a host name with no scheme, port or wildcard",
    (host) => !/[/:*@?#\s]/.test(host) && isOrigin(`https://${host}`),
  ),
  v.transform((host) => new URL(`https://${host}`).hostname.replace(/\.$/, "")),
);
export const route = text('"METHOD /path", such as "POST /orders/:id" or "* /*"', (text) =>
  ROUTE_SYNTAX.test(text),
);
export const headerName = v.pipe(
  text("a header name", (name) => /^[\w-]+$/.test(name)),
  v.toLowerCase(),
);
export const addressRange = text("an IP address or a CIDR range", (text) => parseRange(text) !== undefined);
export const dottedPath = text('a dotted path, such as "id" or "order.id"', (path) =>
  /^[^.\s[\]]+(\.[^.\s[\]]+)*$/.test(path),
);
export const amount = v.pipe(
  v.unknown(),
  v.transform(decimalOf),
  v.string("expected a number, bigint or decimal string, zero or more"),
);
export const standardSchema = v.custom<StandardSchemaV1>(
  (schema) => typeof (schema as StandardSchemaV1 | undefined)?.["~standard"]?.validate === "function",
  "expected a Standard Schema (zod, valibot, arktype)",
);

export function func<Signature>() {
  return v.custom<Signature>((value) => typeof value === "function", "expected a function");
}

/** An object with at least one entry, whose keys are names of the user's choosing. */
export function named<const Item extends v.GenericSchema>(
  item: Item,
  example: string,
): v.GenericSchema<unknown, Record<string, v.InferOutput<Item>>> {
  const message = `expected an object such as ${example}`;
  return v.pipe(
    v.custom((input) => !Array.isArray(input), message),
    v.record(name, item, message),
    v.minEntries(1, message),
  );
}

/** A URL, or the variable that holds one. */
export function orVariable<const Url extends v.GenericSchema>(url: Url) {
  return v.lazy((input) => (typeof input === "object" ? secret : url));
}
