/** The flags with which `try`, `sign` and `verify` are given a request. */
import { type Bytes, toBinary, toBytes } from "../../encoding/bytes.ts";
import type { Account } from "../../gateway/config/accounts.ts";
import { problemOf } from "../../gateway/http/problem.ts";
import { bodyLimit, checkTarget, type Outbound } from "../../gateway/upstream/call.ts";
import { Failure, UsageError } from "../command.ts";
import type { Terminal } from "../terminal.ts";
import { readBytes } from "./files.ts";

export const CONTENT_FLAGS = {
  body: { type: "string" },
  "body-file": { type: "string" },
  header: { type: "string", short: "H", multiple: true },
} as const;

export const REQUEST_FLAGS = { ...CONTENT_FLAGS, time: { type: "string" } } as const;

export const REQUEST_HELP = `  --body TEXT        The body
  --body-file FILE   The body, byte for byte. - is standard input
  -H, --header LINE  A header, as "Name: value". May be repeated`;

export async function bodyOf(
  terminal: Terminal,
  { body, "body-file": file }: { body?: string | undefined; "body-file"?: string | undefined },
): Promise<Bytes | undefined> {
  if (body !== undefined && file !== undefined) throw new UsageError("Give --body or --body-file, not both.");
  if (file !== undefined) return readBytes(terminal, file);
  return body === undefined ? undefined : toBytes(body);
}

/** Adds a `Name: value` line, and gives whether it was one. */
export function addHeader(headers: Headers, line: string): boolean {
  const [, name, value = ""] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:([^\0\r\n]*)$/.exec(line) ?? [];
  if (name) headers.append(name, toBinary(toBytes(value.trim())));
  return name !== undefined;
}

export function headersOf(lines: readonly string[] = [], headers = new Headers()): Headers {
  if (!lines.every((line) => addHeader(headers, line))) throw new UsageError('--header takes "Name: value".');
  return headers;
}

/** Milliseconds since 1970. A date needs its zone, or it would mean another moment on another machine. */
export function timeOf(text: string | undefined): number {
  if (text === undefined) return Date.now();
  const given = text.trim();
  if (/^\d{1,11}(\.\d+)?$/.test(given)) return Math.round(Number(given) * 1000);
  if (/^\d{12,14}$/.test(given)) return Number(given);
  const isDated = /^(\d{4}-\d\d-\d\d[T ]|\w{3}, ).*:\d\d.*(Z|GMT|UTC|[+-]\d\d:?\d\d)$/i.test(given);
  const time = isDated ? Date.parse(given) : Number.NaN;
  if (!Number.isNaN(time)) return time;
  throw new UsageError(
    "--time takes seconds or milliseconds since 1970, or a time with its zone, such as 2026-01-31T12:00:00Z.",
  );
}

/** What the gateway's clock object would give. */
export function nonceOf({ provider }: Account, now: number): string {
  return provider.millisecondNonce ? String(now) : crypto.randomUUID();
}

/** Rules write a route as one string, so people do here too. */
export function callOperands(operands: readonly string[]): { name: string; method: string; path: string } {
  const [, name, method, path] = /^(\S+) +(\S+) +(.+)$/s.exec(operands.join(" ")) ?? [];
  if (!name || !method || !path) throw new UsageError("Give ACCOUNT, METHOD and PATH.");
  return { name, method: method.toUpperCase(), path };
}

/** A path below the base URL, from either that or the provider's full URL. */
export function targetOf(baseUrl: Account["baseUrl"], given: string): string {
  if (typeof baseUrl === "string" && given.startsWith(`${baseUrl}/`)) return given.slice(baseUrl.length);
  if (/^[a-z]+:/i.test(given)) {
    throw new UsageError(
      `PATH must be a path${typeof baseUrl === "string" ? `, or a URL below ${baseUrl}` : ""}.`,
    );
  }
  return given.startsWith("/") ? given : `/${given}`;
}

export function checkCall(account: Account, { method, path, body }: Outbound): void {
  try {
    checkTarget(method, path);
  } catch (error) {
    throw new UsageError(problemOf(error).detail);
  }
  if (body.length > 0 && /^(GET|HEAD)$/.test(method)) throw new UsageError(`A ${method} cannot have a body.`);
  if (body.length > bodyLimit(account)) {
    throw new Failure(`The gateway would refuse a body of more than ${bodyLimit(account)} bytes.`);
  }
}
