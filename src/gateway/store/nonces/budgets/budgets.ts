/**
 * One shard's side of spending. A call's budgets may have several holders, and so several objects. The first
 * object spends its part and stores, in the same commit, a job that would give all parts back. It removes the
 * job once the others have spent theirs, so a crash at any point ends in all or none.
 */
import type { Config } from "../../../config/load.ts";
import type { Env } from "../../../config/secrets.ts";
import type { Queue } from "../../jobs.ts";
import { type BudgetJob, BudgetJobsTable } from "./jobs-table.ts";
import { checkParts, giveBackParts, spendParts } from "./remote.ts";
import type { Exceeded, Part, Shortfall, SpendResult } from "./spend.ts";
import { Windows } from "./windows.ts";

/** How long a spend may stay incomplete, in case its caller repeats it. */
const UNDO_AFTER_MS = 30_000;

/** Tells the app and the operators of a first refusal. It may be repeated. */
export type AnnounceExceeded = (env: Env, config: Config, exceeded: Exceeded) => Promise<void>;

export class Budgets implements Queue {
  readonly slots = 4;
  readonly windows: Windows;
  readonly #jobs: BudgetJobsTable;
  readonly #storage: DurableObjectStorage;
  readonly #env: Env;
  readonly #announce: (exceeded: Exceeded) => Promise<void>;
  readonly #runBy: (time: number | undefined) => void;

  constructor(
    storage: DurableObjectStorage,
    env: Env,
    config: Config,
    announce: AnnounceExceeded,
    runBy: (time: number | undefined) => void,
  ) {
    this.windows = new Windows(storage.sql, config.budgets);
    this.#jobs = new BudgetJobsTable(storage.sql);
    this.#storage = storage;
    this.#env = env;
    this.#announce = (exceeded) => announce(env, config, exceeded);
    this.#runBy = runBy;
  }

  /** Of several budgets that are short, gives the one with the longest wait. */
  check(id: string, part: Part): Shortfall | undefined {
    if (this.#stateOf(id, part)) return undefined;
    const now = Date.now();
    let longest: Shortfall | undefined;
    for (const spend of part.spends) {
      const shortfall = this.windows.shortfall(part.key, spend, now);
      if (!shortfall) continue;
      if (shortfall.retryAfter > (longest?.retryAfter ?? 0)) longest = shortfall;
      if (this.windows.refusedLately(part.key, spend, now)) continue;
      this.#write(() => this.#addJob({ exceeded: this.windows.noteRefusal(part.key, spend, now) }, now));
    }
    return longest;
  }

  async spend(id: string, part: Part, others: readonly Part[]): Promise<SpendResult> {
    if (others.length > 0 && !this.#stateOf(id, part)) {
      // Looking first, so that a call that another holder refuses writes nothing here.
      const shortfall = this.check(id, part) ?? (await checkParts(this.#env, id, others));
      if (shortfall) return shortfall;
    }
    const own = this.#stateOf(id, part) ?? this.#spendOwn(id, part, others);
    if (own !== "spent" || others.length === 0) return own;

    const theirs = await spendParts(this.#env, id, others);
    // Meanwhile a repeat may have completed the spend, or it may have been given back.
    const job = this.#jobs.undoing(id, part);
    const state = this.#stateOf(id, part) ?? "given_back";
    if (job === undefined || state === "given_back") return state;
    if (theirs === "spent") this.#jobs.remove(job);
    // The job stays, since a repeat that is still under way may yet spend the other parts.
    else this.giveBack(id, part);
    return theirs;
  }

  giveBack(id: string, { key, spends }: Part): void {
    this.#write(() => {
      for (const spend of spends) this.windows.giveBack(key, spend, id, Date.now());
    });
  }

  next(limit: number) {
    return this.#jobs.next(limit);
  }

  async attempt(key: number): Promise<() => void> {
    const job = this.#jobs.get(key);
    if ("exceeded" in job) await this.#announce(job.exceeded);
    else {
      this.giveBack(job.id, job.part);
      await giveBackParts(this.#env, job.id, job.others);
    }
    return () => this.#jobs.remove(key);
  }

  /** A part's spends change together, so the first speaks for all. */
  #stateOf(id: string, { key, spends: [first] }: Part) {
    return first && this.windows.stateOf(key, first, id);
  }

  #spendOwn(id: string, part: Part, others: readonly Part[]): SpendResult {
    const shortfall = this.check(id, part);
    if (shortfall) return shortfall;
    const now = Date.now();
    this.#write(() => {
      for (const spend of part.spends) this.windows.add(part.key, spend, id, now);
      if (others.length > 0) this.#addJob({ id, part, others }, now + UNDO_AFTER_MS);
    });
    return "spent";
  }

  #addJob(job: BudgetJob, dueAt: number): void {
    this.#jobs.add(job, dueAt);
    this.#runBy(dueAt);
  }

  #write(change: () => void): void {
    this.#storage.transactionSync(change);
    this.#runBy(this.windows.dueAt());
  }
}
