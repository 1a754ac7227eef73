/** How far ahead of the clock a nonce may run. */
const MAX_LEAD_MS = 1000;

/** Nonces are reserved in blocks, so that most need no write. A restart skips the rest of its block. */
const BLOCK_MS = 250;

/** For each credential, a millisecond time that never repeats. */
export class ClocksTable {
  readonly #sql: SqlStorage;
  readonly #clocks = new Map<string, { last: number; reserved: number }>();

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  /** Gives `undefined` if the next unused time is too far ahead. */
  next(credential: string, now: number): number | undefined {
    const clock = this.#clocks.get(credential) ?? this.#load(credential);
    const nonce = Math.max(now, clock.last + 1);
    if (nonce > now + MAX_LEAD_MS) return undefined;
    if (nonce > clock.reserved) {
      this.#sql.exec("INSERT OR REPLACE INTO clocks VALUES (?, ?)", credential, nonce + BLOCK_MS);
      clock.reserved = nonce + BLOCK_MS;
    }
    clock.last = nonce;
    this.#clocks.set(credential, clock);
    return nonce;
  }

  #load(credential: string) {
    const rows = this.#sql.exec<{ reserved: number }>(
      "SELECT reserved FROM clocks WHERE credential = ?",
      credential,
    );
    const reserved = rows.toArray()[0]?.reserved ?? 0;
    return { last: reserved, reserved };
  }
}
