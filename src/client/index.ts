/** A fetch wrapper for callers of the gateway. It runs in browsers, Workers and Node, and imports nothing. */

export type { GatewayEvent } from "./events.ts";

type Token = string | (() => string | Promise<string>);

/** A client's settings that one call may replace. */
interface Settings {
  /** A function is asked before each attempt. Give a single-use token as a string, so that all attempts share it. */
  readonly token?: Token;
  /** A Turnstile token. A function is asked once for each write. */
  readonly turnstile?: Token;
  /** How long after its start a call keeps repeating a write that is in doubt. Default: 0. */
  readonly waitSeconds?: number;
}

export interface ClientOptions extends Settings {
  /** One account's base, such as `https://pay.shop.example` or `https://gateway.example/falcon`. */
  readonly url: string;
  /** Attempts after the first. Default: 3. */
  readonly retries?: number;
  /** In place of the global one: for a service binding, say. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface CallOptions extends RequestInit, Settings {
  /** Sent as the body, with JSON's content type. */
  readonly json?: unknown;
  /** The action's idempotency key. Default: a random one. */
  readonly key?: string;
  /** For a server: the user who will own what the call creates, as `<realm>:<subject>`. */
  readonly owner?: string;
}

/** An error of the gateway's own. */
interface Problem {
  readonly code: string;
  readonly detail: string;
  /** With `forbidden`, the part of the request that a rule refused. */
  readonly field?: string;
  /** With `budget_exceeded`, the budget's name. */
  readonly budget?: string;
  /** With `already_executed`, the provider's id of what the call made, where it is known. */
  readonly providerId?: string;
}

export type CallResult =
  /** The provider's own answer, be it yes or no. */
  | {
      readonly outcome: "answered";
      readonly key: string;
      readonly response: Response;
      readonly problem?: undefined;
    }
  | {
      /**
       * - `unknown`: it may have been executed. Repeat it with `key`, never with a new one.
       * - `already_executed`: it was executed, and the provider's answer cannot be had.
       * - `failed`: this call executed nothing, or the gateway has reversed it.
       */
      readonly outcome: "unknown" | "already_executed" | "failed";
      readonly key: string;
      /** The last attempt's response, if it got one. */
      readonly response?: Response;
      /** Otherwise, what `fetch` or the token function threw, or the signal's reason. */
      readonly error?: unknown;
      /** The response's body, if it is the gateway's own error. */
      readonly problem?: Problem;
    };

/** What one attempt shows. `unknown` and `failed` leave an earlier attempt's doubt standing. */
type Verdict = [outcome: CallResult["outcome"] | "reversed", worthRetrying?: boolean];

/** A longer `Retry-After` ends the call: nobody waits that long at a checkout. */
const MAX_WAIT_MS = 30_000;

function judge({ status, headers }: Response): Verdict {
  const code = headers.get("gateway-error");
  // Something between us and the gateway answered, perhaps after passing the call on.
  if (!headers.has("gateway-request-id")) return ["unknown", true];
  // Where the provider de-duplicates, a repeat settles a 502 or 504. Elsewhere it gets a 409, and is not sent on.
  if (headers.get("gateway-outcome") === "unknown") return ["unknown", status > 500];
  if (code === "in_progress" || code === "state_unavailable") return ["unknown", true];
  if (code === "already_executed" || code === "reversed") return [code];
  if (code === "budget_exceeded") return ["failed"];
  if (status === 429 || code === "provider_unavailable") return ["failed", true];
  return [code || status === 401 ? "failed" : "answered"];
}

function waitMs(attempt: number, response?: Response): number {
  const asked = response?.headers.get("retry-after") ?? "";
  const askedMs = Number(asked) * 1000 || Date.parse(asked) - Date.now() || 0;
  return Math.max(askedMs, Math.min(250 * 2 ** attempt, 4000) * (1 + Math.random()));
}

function unlessAborted<T>(work: T | Promise<T>, signal?: AbortSignal | null): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener("abort", abort));
  });
}

function read(token: Token | undefined, signal?: AbortSignal | null): Promise<string | undefined> {
  return unlessAborted(typeof token === "function" ? token() : token, signal);
}

function pause(ms: number, signal?: AbortSignal | null): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  // The next attempt reports the abort.
  return unlessAborted(elapsed, signal).catch(() => clearTimeout(timer));
}

/**
 * Gives a function that makes one call, retries it where that is safe, and says what became of it.
 * That function throws only for a request that cannot be built, before anything is sent.
 *
 * @example
 * const falcon = createClient({ url: "https://pay.shop.example", token: () => session.getToken() });
 * const result = await falcon("/order/create", { json: order, key: order.merchantRecognitionId });
 * if (result.outcome === "answered") console.log(await result.response.json());
 */
export function createClient(client: ClientOptions) {
  const { retries = 3, fetch: send = (url, init) => fetch(url, init) } = client;
  /** Writes that were reported `unknown`. A refusal of their repeat does not make their keys safe to replace. */
  const inDoubt = new Set<string>();

  return async (path: string, options: CallOptions = {}): Promise<CallResult> => {
    const {
      json,
      key: givenKey,
      owner,
      token = client.token,
      turnstile = client.turnstile,
      waitSeconds = client.waitSeconds ?? 0,
      signal,
      ...init
    } = options;
    const waitUntil = Date.now() + waitSeconds * 1000;
    const url = `${client.url.replace(/\/$/, "")}/${path.replace(/^\//, "")}`;
    const content =
      json === undefined ? init.body : new Blob([JSON.stringify(json)], { type: "application/json" });
    // Encoded once: a stream cannot be read twice, and a FormData gets a new boundary each time.
    const request = new Request(url, {
      ...init,
      method: init.method ?? (content == null ? "GET" : "POST"),
      body: content,
    });
    const body = content == null ? null : await request.arrayBuffer();
    const { method } = request;
    const headers = new Headers(request.headers);
    const isWrite = method !== "GET" && method !== "HEAD";
    const key =
      givenKey || headers.get("idempotency-key") || headers.get("x-idempotency-key") || crypto.randomUUID();
    if (isWrite) headers.set("idempotency-key", key);
    if (owner) headers.set("gateway-owner", owner);

    // Not the key alone: the answer to a status query under that key would pass for the write's.
    const action = `${method} ${url} ${key}`;
    let doubt = inDoubt.has(action);
    let challenge: string | undefined;
    for (let attempt = 0; ; attempt++) {
      let verdict: Verdict = ["failed", true];
      let response: Response | undefined;
      let problem: Problem | undefined;
      let error: unknown;
      try {
        signal?.throwIfAborted();
        if (isWrite) challenge ||= await read(turnstile, signal);
        if (challenge) headers.set("gateway-turnstile", challenge);
        const bearer = await read(token, signal);
        if (bearer) headers.set("authorization", `Bearer ${bearer}`);
        verdict = ["unknown", true];
        const head = await send(url, { ...init, method, headers, body, signal, redirect: "manual" });
        // Read here, so that a reply cut short is retried like one that never came.
        const bytes = await head.arrayBuffer();
        response = new Response(bytes.byteLength ? bytes : null, head);
        verdict = judge(response);
        if (bytes.byteLength && head.headers.has("gateway-error")) problem = await new Response(bytes).json();
      } catch (thrown) {
        error = thrown;
      }

      const [outcome, worthRetrying] = verdict;
      if (response && outcome !== "unknown" && outcome !== "failed") {
        inDoubt.delete(action);
        if (outcome === "answered") return { outcome, key, response };
        return { outcome: outcome === "reversed" ? "failed" : outcome, key, response, problem };
      }
      doubt ||= isWrite && outcome === "unknown";
      if (doubt) inDoubt.add(action);
      const ms = waitMs(attempt, response);
      const isRetry = worthRetrying && attempt < retries && ms <= MAX_WAIT_MS;
      const leftMs = doubt && (worthRetrying || outcome === "unknown") ? waitUntil - Date.now() : 0;
      if (!(isRetry || leftMs > 0) || signal?.aborted) {
        return { outcome: doubt ? "unknown" : "failed", key, response, problem, error };
      }
      await pause(isRetry ? ms : Math.min(ms, leftMs), signal);
    }
  };
}
