/**
 * The sliding windows: a row in `spends` for each spend, and one in `windows` for each holder and budget with
 * the sum of its spends after `since`. Moving `since` reads only the spends that it passes, so a spend costs
 * the same however many the window holds.
 */
import { toUnits } from "../../../../encoding/decimal.ts";
import type { Budget } from "../../../config/schema.ts";
import type { Chore } from "../../jobs.ts";
import { Recent } from "../../recent.ts";
import type { Exceeded, Shortfall, Spend } from "./spend.ts";

/** A spend or give-back is known by its id for at least this long. It is also the least time between sweeps. */
const KEEP_MS = 60 * 60_000;
const SWEEP_BATCH = 500;

/** How many spends are read to find when an amount will fit. Past them, the answer is when all have left. */
const LOOK_AHEAD = 32;

export const EXCEEDED_LISTED = 50;

interface Sum {
  readonly since: number;
  readonly used: bigint;
}

/** `units` is "0" once it has been given back. */
type Row = { readonly at: number; readonly units: string };

export class WindowsTable implements Chore {
  readonly #sql: SqlStorage;
  readonly #budgets: ReadonlyMap<string, Budget>;
  /** A refusal stores nothing, so this keeps the next one from reading the same spends again. */
  readonly #atRefusal = new Recent<Sum | undefined>(1000);

  constructor(sql: SqlStorage, budgets: ReadonlyMap<string, Budget>) {
    this.#sql = sql;
    this.#budgets = budgets;
  }

  stateOf(key: string, { budget }: Spend, id: string): "spent" | "given_back" | undefined {
    const row = this.#find(key, budget, id);
    return row && (row.units === "0" ? "given_back" : "spent");
  }

  shortfall(key: string, { budget, amount, max, seconds }: Spend, now: number): Shortfall | undefined {
    const room = toUnits(max) - toUnits(amount);
    if (room < 0n) return { budget, retryAfter: Math.ceil(seconds), tooLarge: true };
    const sum = this.#sumAfter(key, budget, now - seconds * 1000);
    if (sum.used <= room) return undefined;
    this.#atRefusal.set(key + budget, sum);
    const wait = this.#lastToLeave(key, budget, sum, room) - sum.since;
    return { budget, retryAfter: Math.ceil(wait / 1000), tooLarge: false };
  }

  add(key: string, spend: Spend, id: string, now: number): void {
    const { since, used } = this.#sumAfter(key, spend.budget, now - spend.seconds * 1000);
    const units = toUnits(spend.amount);
    this.#sql.exec("INSERT INTO spends VALUES (?, ?, ?, ?, ?)", key, spend.budget, now, id, String(units));
    this.#save(key, spend, { since, used: used + units }, now);
  }

  /** Leaves a row even where there was none, so that a spend that is still on its way cannot count. */
  giveBack(key: string, spend: Spend, id: string, now: number): void {
    const { at, units } = this.#find(key, spend.budget, id) ?? { at: now };
    if (units === "0") return;
    const { since, used } = this.#sumAfter(key, spend.budget, now - spend.seconds * 1000);
    this.#sql.exec(
      "INSERT INTO spends VALUES (?, ?, ?, ?, '0') ON CONFLICT DO UPDATE SET units = '0'",
      ...[key, spend.budget, at, id],
    );
    this.#save(key, spend, { since, used: at > since ? used - BigInt(units ?? 0) : used }, now);
  }

  refusedLately(key: string, { budget, seconds }: Spend, now: number): boolean {
    const noted = "SELECT 1 FROM windows WHERE key = ? AND budget = ? AND exceeded_at > ?";
    return this.#sql.exec(noted, key, budget, now - seconds * 1000).toArray().length > 0;
  }

  noteRefusal(key: string, spend: Spend, now: number): Exceeded {
    const { amount: _, ...allowance } = spend;
    const exceeded = { ...allowance, exceededAt: now };
    this.#save(key, spend, this.#sumAfter(key, spend.budget, now - spend.seconds * 1000), now);
    this.#sql.exec(
      "UPDATE windows SET exceeded_at = ?, exceeded = ? WHERE key = ? AND budget = ?",
      ...[now, JSON.stringify(exceeded), key, spend.budget],
    );
    return exceeded;
  }

  /** The latest first refusals. */
  exceeded(): Exceeded[] {
    const latest =
      "SELECT exceeded FROM windows WHERE exceeded_at IS NOT NULL ORDER BY exceeded_at DESC LIMIT ?";
    const rows = this.#sql.exec<{ exceeded: string }>(latest, EXCEEDED_LISTED);
    return Array.from(rows, (row) => JSON.parse(row.exceeded));
  }

  dueAt(): number | undefined {
    return (
      this.#sql.exec<{ at: number | null }>("SELECT min(sweep_at) AS at FROM windows").one().at ?? undefined
    );
  }

  /** Deletes the spends that have left their windows, and the windows that are then empty. */
  run(): void {
    const now = Date.now();
    const due = this.#sql.exec<{ key: string; budget: string; seconds: number; exceededAt: number | null }>(
      "SELECT key, budget, seconds, exceeded_at AS exceededAt FROM windows WHERE sweep_at <= ? LIMIT 100",
      now,
    );
    let allowance = SWEEP_BATCH;
    for (const { key, budget, seconds, exceededAt } of due.toArray()) {
      // The config's window may have grown since this holder's last call.
      const keepMs = Math.max(KEEP_MS, 1000 * Math.max(seconds, this.#budgets.get(budget)?.seconds ?? 0));
      const { since, used } = this.#sumAfter(key, budget, now - keepMs);
      allowance -= this.#sql
        .exec(
          `DELETE FROM spends WHERE key = ?1 AND budget = ?2 AND (at, id) IN
             (SELECT at, id FROM spends WHERE key = ?1 AND budget = ?2 AND at <= ?3 LIMIT ?4) RETURNING at`,
          ...[key, budget, since, allowance],
        )
        .toArray().length;
      const oldest = this.#edge("min", key, budget) ?? ((exceededAt ?? 0) > since ? exceededAt : null);
      this.#atRefusal.set(key + budget, undefined);
      if (oldest === null) this.#sql.exec("DELETE FROM windows WHERE key = ? AND budget = ?", key, budget);
      else
        this.#sql.exec(
          "UPDATE windows SET since = ?, used = ?, sweep_at = ? WHERE key = ? AND budget = ?",
          ...[
            since,
            String(used),
            oldest <= since ? now : Math.max(oldest + keepMs, now + KEEP_MS),
            key,
            budget,
          ],
        );
      if (allowance === 0) return;
    }
  }

  #find(key: string, budget: string, id: string): Row | undefined {
    const find =
      "SELECT at, units FROM spends INDEXED BY spends_by_id WHERE id = ? AND key = ? AND budget = ?";
    return this.#sql.exec<Row>(find, id, key, budget).toArray()[0];
  }

  #edge(which: "min" | "max", key: string, budget: string): number | null {
    const edge = `SELECT ${which}(at) AS at FROM spends WHERE key = ? AND budget = ?`;
    return this.#sql.exec<{ at: number | null }>(edge, key, budget).one().at;
  }

  #between(key: string, budget: string, after: number, upTo: number, limit = -1): Iterable<Row> {
    return this.#sql.exec<Row>(
      "SELECT at, units FROM spends WHERE key = ? AND budget = ? AND at > ? AND at <= ? ORDER BY at LIMIT ?",
      ...[key, budget, after, upTo, limit],
    );
  }

  /** The known sum, moved to `since`: forwards as time passes, or backwards if the window has grown. */
  #sumAfter(key: string, budget: string, since: number): Sum {
    if ((this.#edge("max", key, budget) ?? since) <= since) return { since, used: 0n };
    const stored = "SELECT since, used FROM windows WHERE key = ? AND budget = ?";
    const known =
      this.#atRefusal.get(key + budget) ??
      this.#sql.exec<{ since: number; used: string }>(stored, key, budget).one();
    let passed = 0n;
    for (const { units } of this.#between(
      key,
      budget,
      Math.min(since, known.since),
      Math.max(since, known.since),
    ))
      passed += BigInt(units);
    return { since, used: BigInt(known.used) + (since < known.since ? passed : -passed) };
  }

  /** The time of the spend that has to leave the window before what is used fits in `room`. */
  #lastToLeave(key: string, budget: string, { since, used }: Sum, room: bigint): number {
    let left = used;
    for (const { at, units } of [...this.#between(key, budget, since, Number.MAX_SAFE_INTEGER, LOOK_AHEAD)]) {
      left -= BigInt(units);
      if (left <= room) return at;
    }
    return this.#edge("max", key, budget) ?? since;
  }

  /** `sweep_at` is indexed, so only a sweep moves it. */
  #save(key: string, { budget, seconds }: Spend, { since, used }: Sum, now: number): void {
    this.#atRefusal.set(key + budget, undefined);
    this.#sql.exec(
      `INSERT INTO windows (key, budget, seconds, since, used, sweep_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
       ON CONFLICT DO UPDATE SET seconds = ?3, since = ?4, used = ?5`,
      ...[key, budget, seconds, since, String(used), now + seconds * 1000 + KEEP_MS],
    );
  }
}
