/**
 * Which object holds what. Everything in this file is part of the stored format: a change to a count, a
 * name or a digest would send a known key to an object that has never seen it.
 */

import { digest } from "../../crypto/hash.ts";
import { type Bytes, toHex } from "../../encoding/bytes.ts";
import type { Ledger } from "../calls/ledger/ledger.ts";
import { type Env, readBinding } from "../config/secrets.ts";
import { Problem } from "../http/problem.ts";
import type { Inbox } from "../webhooks/inbox/inbox.ts";
import type { Nonces } from "./nonces/nonces.ts";

/** 128 bits, in hex, that stand for a list of values and, after them, a body. */
export async function digestOf(values: readonly unknown[], body?: Bytes): Promise<string> {
  const text = JSON.stringify(values);
  return toHex((await digest("SHA-256", body ? [text, body] : [text])).subarray(0, 16));
}

/** An object's methods as a stub offers them. They take and give plain data only. */
type Remote<Shard> = {
  [Name in keyof Shard]: Shard[Name] extends (...given: infer Given) => infer Result
    ? (...given: Given) => Promise<Awaited<Result>>
    : never;
};

/** A fixed set of objects for each account. */
class Shards<Shard> {
  readonly #binding: string;
  readonly count: number;

  constructor(binding: string, count: number) {
    this.#binding = binding;
    this.count = count;
  }

  of(digest: string): number {
    return Number.parseInt(digest.slice(0, 2), 16) % this.count;
  }

  /** Asks one shard, and fails closed. `ask` must be safe to repeat: it gets a second try after a restart. */
  async ask<T>(env: Env, group: string, shard: number, ask: (stub: Remote<Shard>) => Promise<T>): Promise<T> {
    const namespace = readBinding<DurableObjectNamespace>(env, this.#binding);
    for (let tries = 1; ; tries++) {
      try {
        return await ask(
          namespace.get(namespace.idFromName(`${group}/${shard}`)) as unknown as Remote<Shard>,
        );
      } catch (error) {
        if (tries < 2 && !(error as { overloaded?: boolean }).overloaded) continue;
        throw new Problem(
          "state_unavailable",
          "The gateway's state cannot be reached. Send the very same request again.",
          {
            // Objects hand refusals back as data, so what is thrown here is the platform's and quotes no request.
            reason: `${this.#binding}: ${(error as Error).message}`,
            retryAfter: 1,
          },
        );
      }
    }
  }
}

export const ledgers = new Shards<Ledger>("LEDGER", 16);
export const inboxes = new Shards<Inbox>("INBOX", 4);
/** Shared by all accounts, since a credential or a token can be. */
export const nonces = new Shards<Nonces>("NONCES", 16);
