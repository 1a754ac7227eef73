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
  readonly share?: Share;
}

async function exchange(call: PreparedCall, limits: Limits, signal: AbortSignal): Promise<Result> {
  const { method, url, headers, body, fetcher } = call;
  // Following a redirect would hand the signing headers to whichever host it names.
  const init = {
    method,
    headers,
    body: body.length > 0 ? body : null,
    signal,
    redirect: "manual",
    cache: "no-store",
  } as const;
  const response = await (fetcher ? fetcher.fetch(url.href, init) : fetch(url.href, init));

  const { status } = response;
  if (status < 200 || (status >= 300 && status < 400 && status !== 304)) return { failure: "redirect" };
  if (call.relayed && status === 401 && response.headers.has("gateway-relay-error"))
    return { failure: "relay" };
  const bytes =
    method === "HEAD"
      ? new Uint8Array(0)
      : await readBody(response, limits.maxBytes ?? MAX_BODY_BYTES, limits.share);
  return bytes
    ? { reply: cleanReply(status, response.headers, bytes, call.secrets) }
    : { failure: "too_large" };
}

/** Sends a call once, and never again whatever happens. The time limit covers the reply's body. */
export function send(call: PreparedCall, limits: Limits): Promise<Result> {
  return withTimeout(limits.timeoutMs, (signal) =>
    exchange(call, limits, signal).catch((error: unknown): Result => {
      if (error instanceof Problem) throw error;
      return { failure: signal.aborted ? "timeout" : "connection" };
    }),
  );
}
