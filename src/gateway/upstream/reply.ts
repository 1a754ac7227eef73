import type { Bytes } from "../../encoding/bytes.ts";
import { maskBytes, maskText } from "./mask.ts";

/** A provider's answer as callers get it and the ledger stores it. */
export interface Reply {
  readonly status: number;
  readonly headers: [string, string][];
  readonly body: Bytes;
}

export const FAILURES = {
  timeout: "the provider did not answer in time",
  connection: "the connection to the provider failed",
  redirect: "the provider answered with a redirect, which is never followed",
  too_large: "the provider's reply is too large",
  relay: "the relay refused its token, the provider's host or the request's form",
} as const;

export type Result =
  | { readonly reply: Reply; readonly failure?: undefined }
  | { readonly reply?: undefined; readonly failure: keyof typeof FAILURES };

/** Cookies, CORS, hop-by-hop and framing headers, what would bind our host, and what only the gateway may say. */
const DROPPED =
  /^(set-cookie2?|access-control-.*|connection|keep-alive|proxy-.*|te|trailer|upgrade|transfer-encoding|content-(length|encoding)|alt-svc|strict-transport-security|refresh|cache-control|gateway-.*|idempotent-replayed|server-timing)$/;

export function cleanReply(status: number, given: Headers, body: Bytes, secrets: readonly string[]): Reply {
  const hopByHop =
    given
      .get("connection")
      ?.toLowerCase()
      .split(/\s*,\s*/) ?? [];
  const headers = [...given].filter(([name]) => !DROPPED.test(name) && !hopByHop.includes(name));
  // One search through all values, which no line break can be part of.
  const values = maskText(headers.map(([, value]) => value).join("\n"), secrets).split("\n");
  return {
    status,
    headers: headers.map(([name], i) => [name, values[i] ?? ""]),
    body: maskBytes(body, secrets),
  };
}

export function replyResponse({ status, headers, body }: Reply): Response {
  // A page of the provider's must not run as this origin, which the console shares.
  const isJson = headers.some(
    ([name, value]) => name === "content-type" && /^application\/json(;[^,]*)?$/.test(value),
  );
  const guarded = isJson ? headers : [...headers, ["content-security-policy", "sandbox"]];
  return new Response(body.length > 0 ? body : null, { status, headers: guarded });
}
