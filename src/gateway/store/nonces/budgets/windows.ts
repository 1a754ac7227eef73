/**
 * The sliding windows. Each keeps the sum of its spends after a time, and moving that time reads only the spends
 * that it passes. So a spend costs the same however many the window holds.
 */
import { toUnits } from "../../../../encoding/decimal.ts";
import type { Budget } from "../../../config/schema.ts";
import type { Chore } from "../../jobs.ts";
import { Recent } from "../../recent.ts";
import type { Exceeded, Shortfall, Spend } from "./spend.ts";
import { SpendsTable, type WindowId } from "./spends-table.ts";
import { type Sum, WindowsTable } from "./windows-table.ts";

/** A spend or give-back is known by its id for at least this long. It is also the least time between sweeps. */
const KEEP_MS = 60 * 60_000;
const SWEEP_WINDOWS = 100;
const SWEEP_SPENDS = 500;

/** How many spends are read to find when an amount will fit. Past them, the answer is when all have left. */
const LOOK_AHEAD = 32;

export class Windows implements Chore {
  readonly #spends: SpendsTable;
  readonly #windows: WindowsTable;
  readonly #budgets: ReadonlyMap<string, Budget>;
  /** A refusal stores nothing, so this keeps the next one from reading the same spends again. */
  readonly #atRefusal = new Recent<Sum | undefined>(1000);

  constructor(sql: SqlStorage, budgets: ReadonlyMap<string, Budget>) {
    this.#spends = new SpendsTable(sql);
    this.#windows = new WindowsTable(sql);
    this.#budgets = budgets;
  }

  stateOf(key: string, { budget }: Spend, id: string): "spent" | "given_back" | undefined {
    const row = this.#spends.find([key, budget], id);
    return row && (row.units === "0" ? "given_back" : "spent");
  }

  shortfall(key: string, { budget, amount, max, seconds }: Spend, now: number): Shortfall | undefined {
    const window = [key, budget] as const;
    const room = toUnits(max) - toUnits(amount);
    if (room < 0n) return { budget, retryAfter: Math.ceil(seconds), tooLarge: true };
    const sum = this.#sumAfter(window, now - seconds * 1000);
    if (sum.used <= room) return undefined;
    this.#atRefusal.set(String(window), sum);
    const waitMs = this.#lastToLeave(window, sum, room) - sum.since;
    return { budget, retryAfter: Math.ceil(waitMs / 1000), tooLarge: false };
  }

  add(key: string, { budget, amount, seconds }: Spend, id: string, now: number): void {
    this.#change([key, budget], seconds, now, () => {
      this.#spends.put([key, budget], id, now, toUnits(amount));
      return toUnits(amount);
    });
  }

  /** Leaves a row even where there was none, so that a spend that is still on its way cannot count. */
  giveBack(key: string, { budget, seconds }: Spend, id: string, now: number): void {
    const { at, units } = this.#spends.find([key, budget], id) ?? { at: now };
    if (units === "0") return;
    this.#change([key, budget], seconds, now, (since) => {
      this.#spends.put([key, budget], id, at, 0n);
      return at > since ? -BigInt(units ?? 0) : 0n;
    });
  }

  refusedLately(key: string, { budget, seconds }: Spend, now: number): boolean {
    return this.#windows.exceededAfter([key, budget], now - seconds * 1000);
  }

  noteRefusal(key: string, { amount: _, ...allowance }: Spend, now: number): Exceeded {
    const exceeded = { ...allowance, exceededAt: now };
    this.#change([key, allowance.budget], allowance.seconds, now, () => 0n);
    this.#windows.setExceeded([key, allowance.budget], exceeded);
    return exceeded;
  }

  lastExceeded(): Exceeded[] {
    return this.#windows.lastExceeded();
  }

  dueAt(): number | undefined {
    return this.#windows.nextSweep();
  }

  /** Deletes the spends that have left their windows, and the windows that are then empty. */
  run(now = Date.now()): void {
    let allowance = SWEEP_SPENDS;
    for (const { key, budget, seconds, exceededAt } of this.#windows.dueForSweep(now, SWEEP_WINDOWS)) {
      const window = [key, budget] as const;
      // The config's window may have grown since this holder's last call.
      const keepMs = Math.max(KEEP_MS, 1000 * Math.max(seconds, this.#budgets.get(budget)?.seconds ?? 0));
      const cutoff = now - keepMs;
      // Never backwards: the next spend would have to read its way forward again.
      const sum = this.#sumAfter(window, Math.max(cutoff, this.#known(window).since));
      allowance -= this.#spends.delete(window, cutoff, allowance);
      this.#atRefusal.set(String(window), undefined);

      const oldest =
        this.#spends.time("min", window) ?? (exceededAt && exceededAt > cutoff ? exceededAt : undefined);
      if (oldest === undefined) this.#windows.delete(window);
      else
        this.#windows.setSwept(
          window,
          sum,
          oldest <= cutoff ? now : Math.max(oldest + keepMs, now + KEEP_MS),
        );
      if (allowance === 0) return;
    }
  }

  #known(window: WindowId): Sum {
    return this.#atRefusal.get(String(window)) ?? this.#windows.sum(window);
  }

  /** The known sum, moved to `since`: forwards as time passes, or backwards if the window has grown. */
  #sumAfter(window: WindowId, since: number): Sum {
    if ((this.#spends.time("max", window) ?? since) <= since) return { since, used: 0n };
    const { since: from, used } = this.#known(window);
    const change =
      since < from ? this.#spends.sum(window, since, from) : -this.#spends.sum(window, from, since);
    return { since, used: used + change };
  }

  /** The time of the spend that has to leave the window before what is used fits in `room`. */
  #lastToLeave(window: WindowId, { since, used }: Sum, room: bigint): number {
    let left = used;
    for (const { at, units } of this.#spends.firstAfter(window, since, LOOK_AHEAD)) {
      left -= BigInt(units);
      if (left <= room) return at;
    }
    return this.#spends.time("max", window) ?? since;
  }

  /** Moves a window up to `now` and stores it. `write` changes its spends, and gives what that adds to the sum. */
  #change(window: WindowId, seconds: number, now: number, write: (since: number) => bigint): void {
    const { since, used } = this.#sumAfter(window, now - seconds * 1000);
    this.#atRefusal.set(String(window), undefined);
    this.#windows.put(window, seconds, { since, used: used + write(since) }, now + seconds * 1000 + KEEP_MS);
  }
}
