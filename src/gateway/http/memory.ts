import { Problem } from "./problem.ts";

export const MiB = 1024 * 1024;

/** Bodies up to this size are never counted, so that large ones cannot crowd out ordinary payments. */
const SMALL = 64 * 1024;

/** A cancelled request runs no `finally`, so its share has to lapse by itself. */
const LAPSE_MS = 3 * 60_000;

/** One request's share of a pool. */
export interface Share {
  /** Throws `rate_limited` if the pool has no room for so many more bytes. */
  grow(bytes: number): void;
  release(): void;
}

/** Bounds the bytes of large bodies that one isolate holds at a time. It has 128 MB, and copies each a few times. */
export class MemoryPool {
  readonly #held = new Set<{ bytes: number; until: number }>();
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  share(): Share {
    const mine = { bytes: 0, until: 0 };
    return {
      grow: (bytes) => {
        mine.bytes += bytes;
        if (mine.bytes <= SMALL) return;
        mine.until = Date.now() + LAPSE_MS;
        this.#held.add(mine);
        if (this.#total() <= this.#capacity) return;
        this.#held.delete(mine);
        throw new Problem("rate_limited", "Too many large bodies are in flight. Nothing was done.", {
          retryAfter: 1,
        });
      },
      release: () => void this.#held.delete(mine),
    };
  }

  #total(): number {
    const now = Date.now();
    let total = 0;
    for (const share of this.#held) {
      if (share.until < now) this.#held.delete(share);
      else total += share.bytes;
    }
    return total;
  }
}
