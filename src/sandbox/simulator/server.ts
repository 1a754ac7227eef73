import { EventEmitter, once, setMaxListeners } from "node:events";
import http from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { Books, type Execution } from "./books.ts";
import { type Exchange, type Fault, misbehave, type Reply } from "./faults.ts";
import { json } from "./json.ts";

export interface Received {
  method: string;
  /** The request target, exactly as it arrived. */
  url: string;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
  /** Set once the reply has begun. */
  status?: number;
}

export interface Executed extends Execution {
  method: string;
  path: string;
  body: Buffer;
}

export interface Call extends Received {
  path: string;
  /** Undecoded, without the `?`. */
  query: string;
  /** When the request arrived, by the provider's clock. */
  time: number;
  /** Empty if the header is absent. */
  header(name: Lowercase<string>): string;
  /** Records that this write took effect, and the provider's id for what it made. */
  execute(reference?: string, id?: string): void;
  /** False while the provider's search has not caught up with this reference's execution. */
  isSearchable(reference: string): boolean;
  /** The first reply under an idempotency key, if there was one. */
  earlierReply(key: string): Reply | undefined;
  /** Keeps a reply for the repeats of an idempotency key, unless that is empty. */
  keepReply(key: string, reply: Reply): Reply;
}

export type Handler = (call: Call) => Reply | Promise<Reply>;

export interface ServerOptions {
  tls?: { key: string | Buffer; cert: string | Buffer };
  /** False leaves `received` and `executed` empty; `counts` and `executions` still work. */
  record?: boolean;
  now?: () => number;
}

export type ProviderOptions<Credentials> = ServerOptions & { credentials?: Partial<Credentials> };
export type SimulatedServer = Awaited<ReturnType<typeof serve>>;

type Matcher = (request: Received) => boolean;
type Armed = { fault: Fault; left: number; when?: Matcher; gate: PromiseWithResolvers<void> };

// No time-outs at all: an idle connection closed by the server could race the caller's next request.
const LIMITS = { maxHeaderSize: 256 * 1024, keepAliveTimeout: 0, headersTimeout: 0, requestTimeout: 0 };

/**
 * Serves a handler on a free loopback port, with records and faults.
 *
 * @example
 * const bank = await serve((call) => {
 *   call.execute(text(parseObject(call.body)?.id));
 *   return json(201, { ok: true });
 * });
 */
export async function serve(handler: Handler, options: ServerOptions = {}) {
  const { tls, record = true, now = Date.now } = options;
  const received: Received[] = [];
  const executed: Executed[] = [];
  const counts = { received: 0, executed: 0 };
  const books = new Books();
  const activity = new EventEmitter<{ received: [Received]; executed: [Executed] }>();
  const keys = new WeakMap<Received, string>();
  let searchLagMs = 0;
  const faults = new Set<Armed>();
  let untilReset = new AbortController();

  function toCall(request: Received): Call {
    const { method, url, headers, body } = request;
    const path = url.split("?", 1)[0] ?? "";
    const time = now();
    return {
      ...request,
      path,
      query: url.slice(path.length + 1),
      time,
      header: (name) => String(headers[name] ?? ""),
      execute(reference = "", id?: string) {
        const execution = { reference, id, arrivedAt: time, executedAt: now() };
        counts.executed++;
        books.add(execution);
        if (record) executed.push({ ...execution, method, path, body });
        activity.emit("executed", { ...execution, method, path, body });
      },
      isSearchable: (reference) =>
        searchLagMs === 0 || (books.of(reference)[0]?.executedAt ?? 0) + searchLagMs <= now(),
      earlierReply: (key) => books.replies.get(key),
      keepReply(key, reply) {
        if (!key) return reply;
        keys.set(request, key);
        books.replies.set(key, reply);
        return reply;
      },
    };
  }

  async function answer(incoming: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const chunks: Buffer[] = [];
    await once(
      incoming.on("data", (chunk: Buffer) => chunks.push(chunk)),
      "end",
    );
    const { method = "", url = "", headers } = incoming;
    const request: Received = { method, url, headers, body: Buffer.concat(chunks) };
    counts.received++;
    if (record) received.push(request);
    activity.emit("received", request);

    const call = toCall(request);
    const exchange = {
      ...toExchange(handler, call, request, response),
      keep: (reply: Reply) => void call.keepReply(keys.get(request) ?? "", reply),
    };
    for (const armed of faults) {
      if (armed.left <= 0 || (armed.when && !armed.when(request))) continue;
      armed.left--;
      setMaxListeners(0, untilReset.signal);
      return misbehave(armed.fault, exchange, armed.gate.promise, untilReset.signal);
    }
    exchange.send(await exchange.execute());
  }

  function dropFaults(): void {
    untilReset.abort();
    untilReset = new AbortController();
    for (const { gate } of faults) gate.resolve();
    faults.clear();
  }

  const server = tls ? https.createServer({ ...LIMITS, ...tls }) : http.createServer(LIMITS);
  server.on("request", (incoming, response) => answer(incoming, response).catch(() => response.destroy()));
  await once(server.listen({ host: "127.0.0.1", port: 0, backlog: 4096 }), "listening");

  return {
    baseUrl: `${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    received,
    executed,
    counts,
    books,
    /** Tells of each request before any fault strikes it, and of each execution. */
    activity,
    executions: (reference: string): number => books.of(reference).length,

    /** From now on, a search by reference misses what was executed less than `ms` ago. */
    lagSearch(ms: number): void {
      searchLagMs = ms;
    },

    /** Faults strike in the order given. `release` lets hung requests go on, and withdraws the fault. */
    fail(fault: Fault, { times = 1, when }: { times?: number; when?: Matcher } = {}) {
      const armed: Armed = { fault, left: times, when, gate: Promise.withResolvers() };
      faults.add(armed);
      return {
        release(): void {
          faults.delete(armed);
          armed.gate.resolve();
        },
      };
    },

    /** Cuts waiting requests, and forgets faults and what was received and executed. Objects and nonces stay. */
    reset(): void {
      dropFaults();
      received.length = executed.length = counts.received = counts.executed = 0;
      books.clear();
      searchLagMs = 0;
    },

    async close(): Promise<void> {
      dropFaults();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

function toExchange(
  handler: Handler,
  call: Call,
  record: Received,
  response: http.ServerResponse,
): Omit<Exchange, "keep"> {
  return {
    response,
    begin({ status, headers }) {
      record.status = status;
      response.writeHead(status, headers);
    },
    send({ status, headers = {}, body = "" }) {
      record.status = response.statusCode = status;
      for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
      response.end(body);
    },
    async execute() {
      try {
        return await handler(call);
      } catch (error) {
        return json(500, { message: `The simulator failed: ${error}` });
      }
    },
  };
}
