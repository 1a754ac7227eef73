import { fromBase64, toBase64, toText } from "../../encoding/bytes.ts";
import type { Exchange } from "../http/exchange.ts";
import { MiB } from "../http/memory.ts";
import { within } from "../http/timeout.ts";
import { Recent } from "./recent.ts";
import { type Place, sealerOf, unseal } from "./seal.ts";

/** In every KV key and value. A copy in another version is a miss, and the objects answer. */
const VERSION = 1;

/** KV only spares the objects some work, so it is not waited for long. */
const PATIENCE_MS = 500;
const MIN_TTL_MS = 61_000;

/** A fact that an object has settled and that cannot change before `expiresAt`. */
export interface Settled {
  readonly expiresAt: number;
}

interface Format<Value> {
  readonly name: string;
  /** With a storage key, it is sealed in KV. */
  readonly holdsBody?: true;
  /** About how many bytes it takes in memory. */
  weigh(value: Value): number;
  /** To and from JSON data, where the value is not that already. */
  encode?(value: Value): unknown;
  decode?(stored: unknown): Value;
}

type Scope = Pick<Exchange, "config" | "env" | "context">;

/** To a release that knows no sealing, a sealed copy has no value, and is a miss. */
interface Stored {
  readonly version: number;
  readonly value?: unknown;
  readonly sealed?: string;
}

/**
 * The edge's copy of settled state: in this isolate's memory, and in KV for when memory has forgotten or the
 * object is down. A copy can only repeat an object's answer, so a missing one changes nothing but the cost.
 * A first-time key touches no KV: the copy is written at the first repeat, and read only for a key met before.
 */
export class EdgeCopy<Value extends Settled> {
  readonly #format: Format<Value>;
  readonly #values = new Recent<Value>(4 * MiB);
  readonly #keys = new Recent<"met" | "copied">(10_000);

  constructor(format: Format<Value>) {
    this.#format = format;
  }

  /** The copy, if this isolate has met the key before and there is one. */
  async recall(scope: Scope, key: string): Promise<Value | undefined> {
    const value = this.#values.get(key);
    if (value && Date.now() < value.expiresAt) {
      this.#write(scope, key, value);
      return value;
    }
    if (this.#keys.get(key)) return this.read(scope, key);
    this.#keys.set(key, "met");
    return undefined;
  }

  /** The copy in KV, whether or not the key was met before: for when the object has failed. */
  async read({ config, env }: Scope, key: string): Promise<Value | undefined> {
    try {
      const kv = env.EDGE_COPY as KVNamespace;
      const stored = await within(PATIENCE_MS, kv.get<Stored>(this.#kvKey(key), "json"));
      if (stored?.version !== VERSION) return undefined;
      const sealed = stored.sealed && fromBase64(stored.sealed);
      const data = sealed
        ? JSON.parse(toText(await unseal(config, env, this.#place(key), sealed)) ?? "")
        : stored.value;
      const value: Value = this.#format.decode?.(data) ?? data;
      if (!(Date.now() < value.expiresAt)) return undefined;
      this.#values.set(key, value, this.#format.weigh(value));
      this.#keys.set(key, "copied");
      return value;
    } catch {
      return undefined;
    }
  }

  /** Keeps what an object answered. */
  keep(scope: Scope, key: string, value: Value, isRepeat: boolean): void {
    this.#values.set(key, value, this.#format.weigh(value));
    if (isRepeat) this.#write(scope, key, value);
  }

  /** Once an isolate: KV takes one write a second for a key, and few a day on the free plan. */
  #write({ config, env, context }: Scope, key: string, value: Value): void {
    const ttlMs = value.expiresAt - Date.now();
    if (this.#keys.get(key) === "copied" || ttlMs < MIN_TTL_MS) return;
    this.#keys.set(key, "copied");
    const put = async () => {
      const data = this.#format.encode?.(value) ?? value;
      const seal = this.#format.holdsBody && (await sealerOf(config, env));
      const stored: Stored = seal
        ? { version: VERSION, sealed: toBase64(await seal(this.#place(key), JSON.stringify(data))) }
        : { version: VERSION, value: data };
      await (env.EDGE_COPY as KVNamespace).put(this.#kvKey(key), JSON.stringify(stored), {
        expirationTtl: Math.floor(ttlMs / 1000),
      });
    };
    context.waitUntil(put().catch(() => {}));
  }

  /** A key is a digest of its account too. */
  #place(key: string): Place {
    return ["copy", this.#format.name, key];
  }

  #kvKey(key: string): string {
    return `v${VERSION}:${this.#format.name}:${key}`;
  }
}
