/**
 * Which object holds what. Everything in this file is part of the stored format: a change to a count, a
 * name or a digest would send a known key to an object that has never seen it.
 */

import { digest } from "../../crypto/hash.ts";
import { type Bytes, toHex } from "../../encoding/bytes.ts";
import { type Env, readBinding } from "../config/secrets.ts";
import { Problem } from "../http/problem.ts";

const COUNTS = { LEDGER: 16, INBOX: 4, NONCES: 16 } as const;

export function shardOf(binding: keyof typeof COUNTS, digest: string): number {
  return Number.parseInt(digest.slice(0, 2), 16) % COUNTS[binding];
}

/** 128 bits, in hex, that stand for a list of values and, after them, a body. */
export async function digestOf(values: readonly unknown[], body?: Bytes): Promise<string> {
  const text = JSON.stringify(values);
  return toHex((await digest("SHA-256", body ? [text, body] : [text])).subarray(0, 16));
}

/** An object's methods as a stub offers them. They take and give plain data only. */
export type Remote<Shard> = {
  [Name in keyof Shard]: Shard[Name] extends (...given: infer Given) => infer Result
    ? (...given: Given) => Promise<Awaited<Result>>
    : never;
};

/** A fixed set of objects for each account. */
export class Shards<Shard> {
  readonly #binding: keyof typeof COUNTS;
  readonly count: number;

  constructor(binding: keyof typeof COUNTS) {
    this.#binding = binding;
    this.count = COUNTS[binding];
  }

  of(digest: string): number {
    return shardOf(this.#binding, digest);
  }

  askAll<T>(env: Env, group: string, ask: (stub: Remote<Shard>) => Promise<T>): Promise<T[]> {
    return Promise.all(Array.from({ length: this.count }, (_, shard) => this.ask(env, group, shard, ask)));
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
