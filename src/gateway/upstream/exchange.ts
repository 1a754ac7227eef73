import { NO_BYTES } from "../../encoding/bytes.ts";
import { readBody } from "../http/body.ts";
import type { Share } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { withTimeout } from "../http/timeout.ts";
import { MAX_BODY_BYTES } from "./call.ts";
import type { PreparedCall } from "./prepare.ts";
import { cleanReply, type Result } from "./reply.ts";

interface Limits {
  readonly timeoutMs: number;
  readonly maxBytes?: number;
  /** Only for reads: a write's reply is never turned away for want of memory, since it cannot be had again. */
  readonly share?: Share | undefined;
  readonly keyed?: boolean;
}

/**
 * workerd itself sends a PUT or DELETE again if it has no body and a reused connection breaks
 * (capnproto/capnproto#2785). It cannot replay a stream, so under a key such a call gets an empty one.
 */
function bodyOf({ method, body }: PreparedCall, { keyed }: Limits): BodyInit | null {
  if (body.length > 0) return body;
  if (!keyed || (method !== "PUT" && method !== "DELETE")) return null;
  return new ReadableStream({ start: (controller) => controller.close() });
}

async function exchange(call: PreparedCall, limits: Limits, signal: AbortSignal): Promise<Result> {
  const { method, url, headers, fetcher } = call;
  // Following a redirect would hand the signing headers to whichever host it names.
  const init: RequestInit = { method, headers, body: bodyOf(call, limits), signal, redirect: "manual" };
  if (method === "GET" || method === "HEAD") init.cache = "no-store";
  const response = await (fetcher ? fetcher.fetch(url.href, init) : fetch(url.href, init));

  const { status } = response;
  if (status < 200 || status > 599) return { failure: "connection" };
  if (status >= 300 && status < 400 && status !== 304) return { failure: "redirect" };
  if (call.relayed && status === 401 && response.headers.has("gateway-relay-error"))
    return { failure: "relay" };
  const bytes =
    method === "HEAD" ? NO_BYTES : await readBody(response, limits.maxBytes ?? MAX_BODY_BYTES, limits.share);
  return bytes
    ? { reply: cleanReply(status, response.headers, bytes, call.secrets) }
    : { failure: "too_large" };
}

/** Sends a call, and does not retry. The time limit covers the reply's body. */
export function exchangeWithin(call: PreparedCall, limits: Limits): Promise<Result> {
  return withTimeout(limits.timeoutMs, (signal) =>
    exchange(call, limits, signal).catch((error: unknown): Result => {
      if (error instanceof Problem) throw error;
      return { failure: signal.aborted ? "timeout" : "connection" };
    }),
  );
}
