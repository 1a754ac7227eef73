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
  unreached: "the relay or the provider could not be reached",
  unmended: "the provider refused the call's access token or framing, and a second try could not be made",
  cloudflare: "Cloudflare answered in the provider's place",
  unreadable: "the provider's reply is compressed in a way that cannot be read",
  unverified: "the signature on the provider's reply is wrong or missing",
} as const;

export type Failure = keyof typeof FAILURES;

export type Result =
  | { readonly reply: Reply; readonly failure?: undefined }
  | { readonly reply?: undefined; readonly failure: Failure };

/** Cookies, CORS, hop-by-hop and framing headers, what would bind our host, and what only the gateway may say. */
const DROPPED =
  /^(set-cookie2?|access-control-.*|connection|keep-alive|proxy-.*|te|trailer|upgrade|transfer-encoding|content-(length|encoding)|alt-svc|strict-transport-security|refresh|cache-control|gateway-.*|server-timing)$/;

export function cleanReply(
  { status, headers: given, body }: Omit<Reply, "headers"> & { readonly headers: Headers },
  secrets: readonly string[],
  verifiers: readonly string[],
): Reply {
  const hopByHop =
    given
      .get("connection")
      ?.toLowerCase()
      .split(/\s*,\s*/) ?? [];
  const headers = [...given].filter(([name]) => !DROPPED.test(name) && !hopByHop.includes(name));
  // One search through all values, which no line break can be part of.
  const values = maskText(headers.map(([, value]) => value).join("\n"), secrets, verifiers).split("\n");
  return {
    status,
    headers: headers.map(([name], i) => [name, values[i] ?? ""]),
    body: maskBytes(body, secrets, verifiers),
  };
}

export function replyResponse({ status, headers: stored, body }: Reply): Response {
  // The provider's is kept for adapters to judge by. To a caller it means that the gateway sent nothing this time.
  const headers = stored.filter(([name]) => name !== "idempotent-replayed");
  // A page of the provider's must not run as this origin, which the console shares.
  const isJson = headers.some(
    ([name, value]) => name === "content-type" && /^application\/json(;[^,]*)?$/.test(value),
  );
  const guarded = isJson ? headers : [...headers, ["content-security-policy", "sandbox"]];
  return new Response(body.length > 0 ? body : null, { status, headers: guarded });
}
