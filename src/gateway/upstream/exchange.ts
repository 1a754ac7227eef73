/** One HTTP request and its reply, with no retry. */
import { type Bytes, NO_BYTES } from "../../encoding/bytes.ts";
import { readBody } from "../http/body.ts";
import type { Share } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { withTimeout } from "../http/timeout.ts";
import { MAX_BODY_BYTES } from "./call.ts";
import { inflate } from "./inflate.ts";
import type { Failure } from "./reply.ts";
import { USER_AGENT } from "./user-agent.ts";

export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  /** With lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
}

export interface Limits {
  /** When to give up, in milliseconds since 1970. It covers the reply's body. */
  readonly deadline: number;
  /** The longest reply that is read. 10 MiB unless set. */
  readonly maxBytes?: number | undefined;
  /** Only for reads: a write's reply is never turned away for want of memory, since it cannot be had again. */
  readonly share?: Share | undefined;
  /** Sends an empty body as a stream, which workerd cannot replay. */
  readonly chunked?: boolean;
}

/** A reply as it came, secrets and all. */
export interface HttpReply {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Bytes;
}

export type Exchanged =
  | { readonly reply: HttpReply; readonly failure?: undefined }
  /** `status` is that of Cloudflare's page. */
  | { readonly reply?: undefined; readonly failure: Failure; readonly status?: number };

async function read(response: Response, method: string, limits: Limits): Promise<Exchanged> {
  const { status, headers } = response;
  const { maxBytes = MAX_BODY_BYTES, share } = limits;
  let body = method === "HEAD" ? NO_BYTES : await readBody(response, maxBytes, share);
  const encoding = headers.get("content-encoding");
  try {
    if (body && encoding) body = await inflate(body, encoding, maxBytes, share);
  } catch (error) {
    if (error instanceof Problem) throw error;
    return { failure: "unreadable" };
  }
  return body ? { reply: { status, headers, body } } : { failure: "too_large" };
}

function failureOf({ status, headers }: Response): Failure | undefined {
  if (status < 200 || status > 599) return "connection";
  if (status >= 300 && status < 400 && status !== 304) return "redirect";
  // Cloudflare marks its own pages so. A 429 refuses a call whoever wrote it, and says when to come back.
  return status >= 400 && status !== 429 && headers.has("cf-error-type") ? "cloudflare" : undefined;
}

/** Throws only where `share` has no room for the reply. */
export function exchange(request: HttpRequest, limits: Limits, fetcher?: Fetcher): Promise<Exchanged> {
  const { method, url, headers, body } = request;
  const empty = limits.chunked ? new ReadableStream({ start: (controller) => controller.close() }) : null;
  return withTimeout(limits.deadline - Date.now(), async (signal) => {
    const init: RequestInit = {
      method,
      headers: { "user-agent": USER_AGENT, ...headers },
      body: body.length > 0 ? body : empty,
      signal,
      // Following a redirect would hand the signing headers to whichever host it names.
      redirect: "manual",
    };
    if (method === "GET" || method === "HEAD") init.cache = "no-store";
    try {
      const response = await (fetcher ? fetcher.fetch(url.href, init) : fetch(url.href, init));
      const failure = failureOf(response);
      if (!failure) return await read(response, method, limits);
      // An unread body would hold one of the six connections that a request may have.
      response.body?.cancel().catch(() => {});
      return { failure, status: response.status };
    } catch (error) {
      if (error instanceof Problem) throw error;
      return { failure: signal.aborted ? "timeout" : "connection" };
    }
  });
}
