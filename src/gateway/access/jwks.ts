import { createLocalJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { toText } from "../../encoding/bytes.ts";
import { readBody } from "../http/body.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { sleep, withTimeout } from "../http/timeout.ts";

const FRESH_MS = 10 * 60_000;
/** How long the last good keys outlast an outage of the issuer. */
const USABLE_MS = 60 * 60_000;
/** The least time between fetches that failed or were caused by an unknown `kid`. */
const COOLDOWN_MS = 10_000;
const COLD_COOLDOWN_MS = 1000;
const FETCH_TIMEOUT_MS = 5000;
/** How long another request's fetch is waited for. It may have been cancelled along with its request. */
const PATIENCE_MS = 1000;

/**
 * An issuer's public keys. Requests share only finished values, never a pending fetch: a promise whose
 * request was cancelled would hang everyone who waits on it.
 */
class KeySet {
  readonly #url: string;
  #keys: JWTVerifyGetKey | undefined;
  #fetchedAt = 0;
  #fetchingSince = 0;
  #quietUntil = 0;
  #failure = "no answer yet";

  constructor(url: string) {
    this.#url = url;
  }

  readonly getKey: JWTVerifyGetKey = async (header, token) => {
    const fetchedAt = this.#fetchedAt;
    const isDue = Date.now() - fetchedAt > FRESH_MS && Date.now() - this.#fetchingSince > FETCH_TIMEOUT_MS;
    // While the keys are usable, a slow issuer delays only the one request that renews them.
    if (isDue || !this.#usable) await this.#refresh(0);
    try {
      return await this.#usableKeys()(header, token);
    } catch (error) {
      if (this.#fetchedAt !== fetchedAt || !(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await this.#refresh(COOLDOWN_MS);
      return this.#usableKeys()(header, token);
    }
  };

  get #usable(): boolean {
    return Date.now() - this.#fetchedAt < USABLE_MS;
  }

  #usableKeys(): JWTVerifyGetKey {
    if (this.#keys && this.#usable) return this.#keys;
    throw new Problem(
      "state_unavailable",
      "The token's issuer could not be reached for its keys. Nothing was sent.",
      {
        reason: `fetching jwksUrl failed: ${this.#failure}`,
        retryAfter: 1,
      },
    );
  }

  async #refresh(cooldownMs: number): Promise<void> {
    const fetchedAt = this.#fetchedAt;
    const giveUpAt = Date.now() + FETCH_TIMEOUT_MS;
    while (Date.now() - this.#fetchingSince < PATIENCE_MS && this.#fetchedAt === fetchedAt) {
      if (Date.now() > giveUpAt) return;
      await sleep(20);
    }
    if (this.#fetchedAt !== fetchedAt || Date.now() < this.#quietUntil) return;

    this.#fetchingSince = Date.now();
    try {
      this.#keys = await withTimeout(FETCH_TIMEOUT_MS, (signal) => this.#fetch(signal));
      this.#fetchedAt = Date.now();
      this.#quietUntil = Date.now() + cooldownMs;
    } catch (error) {
      this.#failure = error instanceof SyntaxError ? "the answer is not JSON" : (error as Error).message;
      this.#quietUntil = Date.now() + (this.#usable ? COOLDOWN_MS : COLD_COOLDOWN_MS);
    } finally {
      this.#fetchingSince = 0;
    }
  }

  async #fetch(signal: AbortSignal): Promise<JWTVerifyGetKey> {
    const response = await fetch(this.#url, {
      signal,
      redirect: "manual",
      cache: "no-store",
      headers: { accept: "application/json" },
    });
    const body = await readBody(response, MiB);
    if (response.status !== 200) throw new Error(`status ${response.status}`);
    if (!body) throw new Error("the answer is larger than 1 MiB");
    return createLocalJWKSet(JSON.parse(toText(body) ?? ""));
  }
}

const keySets = new Map<string, KeySet>();

export function keysAt(url: string): JWTVerifyGetKey {
  const keySet = keySets.get(url) ?? new KeySet(url);
  keySets.set(url, keySet);
  return keySet.getKey;
}
