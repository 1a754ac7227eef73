/** The public types of `countersign/testing`. */
import type { GatewayEvent } from "../client/index.ts";

export interface TestOptions {
  /** The project's folder. Default: the working directory. */
  readonly root?: string;
  /** Default: `src/gateway.config.ts`. */
  readonly config?: string;
  /** A wrangler environment. */
  readonly environment?: string;
  /** Variables, in place of made-up ones and of the wrangler file's `vars`. */
  readonly env?: Readonly<Record<string, string>>;
}

export interface ReceivedCall {
  readonly method: string;
  readonly url: string;
  /** Below the account's base URL, as in rules. */
  readonly path: string;
  /** With lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
}

export interface Reply {
  /** Default: 200. */
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as the body, with JSON's content type. */
  readonly json?: unknown;
  readonly body?: string;
}

/** Routes are written as in rules. An instruction holds until `reset`, and the latest that fits counts. */
export interface StandIn {
  readonly calls: readonly ReceivedCall[];
  answer(route: string, reply: Reply | ((call: ReceivedCall) => Reply | Promise<Reply>)): void;
  /** Takes the call and never answers. */
  hang(route: string): void;
  /** Takes the call and closes the connection. */
  drop(route: string): void;
  /** Forgets the calls and the instructions. */
  reset(): void;
}

export interface App extends StandIn {
  /** The deliveries that it answered with 2xx. */
  readonly events: readonly GatewayEvent[];
  /** The first event of this type, or that passes this test. It rejects if none comes in `timeoutMs`. */
  waitFor(wanted: string | ((event: GatewayEvent) => boolean), timeoutMs?: number): Promise<GatewayEvent>;
}

export interface CallOptions {
  readonly caller: string;
  /** Of a JWT caller's token, beside those that the config asks for. `sub` is `user-1` unless set. */
  readonly claims?: Readonly<Record<string, unknown>>;
  /** Default: POST with a body, and GET without. */
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The idempotency key. Default: a new one. */
  readonly key?: string;
  readonly json?: unknown;
  readonly form?: Readonly<Record<string, string | number | boolean>>;
  readonly body?: string;
}

type Summary = NonNullable<GatewayEvent["summary"]>;

export interface TestGateway {
  /** On loopback, for a client or an SDK. An account is at `${url}/${account}`. */
  readonly url: string;
  readonly env: Readonly<Record<string, string>>;
  /** The gateway's log, which says why a call was refused. */
  readonly logs: readonly string[];
  /** Gets every delivery, and answers 204 unless told otherwise. */
  readonly app: App;
  /** Gets every other request, such as an alert or a rule's own `fetch`, and drops it unless told otherwise. */
  readonly elsewhere: StandIn;
  /** Gets an account's calls, and answers 200 unless told otherwise: a write with a new `id`. */
  provider(account: string): StandIn;
  /** A caller's key, a token from its issuer, or a guest's Turnstile token. */
  token(caller: string, claims?: CallOptions["claims"]): Promise<string>;
  /** One request, as that caller. It is never retried. */
  call(account: string, path: string, options: CallOptions): Promise<Response>;
  /** Sends a sample of the provider's webhook, and gives the event once the gateway has tried to deliver it. */
  trigger(
    account: string,
    event?: Partial<Pick<Summary, "object" | "status" | "reference">>,
  ): Promise<GatewayEvent>;
  /** The Worker's `env`, through which a test fills the KV or D1 that a rule reads. */
  bindings<Bindings = Record<string, unknown>>(): Promise<Bindings>;
  /** Resets every stand-in. What the gateway has stored stays. */
  reset(): void;
  /** Stops workerd. It rejects if a function given to `answer` has thrown. */
  close(): Promise<void>;
}
