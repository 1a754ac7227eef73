import type { Config } from "../config/load.ts";
import type { Env } from "../config/secrets.ts";
import type { LogLine } from "../log.ts";

/** One request to the gateway, with what every step of answering it needs. */
export interface Exchange {
  readonly request: Request;
  readonly url: URL;
  readonly config: Config;
  readonly env: Env;
  readonly context: { waitUntil(promise: Promise<unknown>): void };
  /** Set only for a request that came through the `Internal` entrypoint. */
  readonly binding: { readonly caller: unknown } | undefined;
  /** Filled in along the way, and written once the answer is known. */
  readonly line: LogLine;
}
