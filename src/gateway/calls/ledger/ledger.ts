import { DurableObject } from "cloudflare:workers";
import { giveBack, spend } from "../../access/budgets.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { logError, problemOf } from "../../http/problem.ts";
import { within } from "../../http/timeout.ts";
import { JobRunner } from "../../store/jobs.ts";
import { migrate } from "../../store/migrations.ts";
import { Retention } from "../../store/retention.ts";
import { timeOfSerial } from "../../store/serial.ts";
import { isNearlyFull, raiseAlert } from "../../webhooks/alerts/raise.ts";
import { REPEAT_PROBLEMS } from "../answer.ts";
import { Checks } from "../settle/checks.ts";
import { openKept, openReply } from "../stored-bodies.ts";
import { answerToRepeat, type CallRecord, resendBefore } from "../transitions.ts";
import { FINISHED_AT } from "./calls-table.ts";
import { Locks } from "./locks.ts";
import type { CallPage, CallView, Claim, Claimed, Recorded, Report, Resolution, Spent } from "./messages.ts";
import { Outbox } from "./outbox.ts";
import { Records } from "./records.ts";
import { LEDGER_MIGRATIONS } from "./schema.ts";
import { CallViews } from "./views.ts";

/** How long a repeat or a resolution waits for whatever is happening to its call. */
const WAIT_MS = 5000;

const GIVE_BACK_MS = 1000;

/** One shard of an account's keyed calls. Workers send them; it says who may, and remembers what came of it. */
export class Ledger extends DurableObject<Env> {
  readonly #config: Config;
  readonly #views: CallViews;
  readonly #records: Records;
  readonly #jobs: JobRunner;
  readonly #locks = new Locks();

  constructor(ctx: DurableObjectState, env: Env, config: Config) {
    super(ctx, env);
    const { storage } = ctx;
    migrate(storage, LEDGER_MIGRATIONS);
    const views = new CallViews(storage);
    const outbox = new Outbox(storage.sql, env, config);
    const records = new Records(storage, { config, views, outbox, runBy: (time) => this.#jobs.runBy(time) });
    const leases = {
      dueAt: () => records.leases.summary().firstEnd ?? undefined,
      run: () => records.endLeases(),
    };
    const retention = new Retention(storage.sql, config, {
      table: "calls",
      finishedAt: FINISHED_AT,
      deleted: (span) => views.index.prune(span),
    });
    this.#config = config;
    this.#views = views;
    this.#records = records;
    this.#jobs = new JobRunner(storage, {
      queues: [outbox, new Checks({ config, env, records, locks: this.#locks })],
      chores: [leases, retention, views.index, views.counts],
    });
    records.endLeases();
  }

  /** Gives the right to send a call, or the answer for a repeat. */
  async claim(claim: Claim): Promise<Claimed> {
    const { key, attemptId, fingerprints } = claim;
    const arrivedAt = Date.now();
    for (let joined = false; ; ) {
      const call = this.#records.current(key);
      if (call && !fingerprints.includes(call.fingerprint)) {
        return { repeat: { id: call.id, problem: REPEAT_PROBLEMS.idempotency_key_reused } };
      }
      if (call?.state === "done") return this.#repeat(call);
      if (call?.state === "running") {
        if (this.#records.leases.get(call.serial)?.attemptId === attemptId)
          return this.#again(call, claim, arrivedAt);
        joined = true;
      } else if (!this.#locks.isHeld(key)) {
        return this.#locks.hold(key, () =>
          call ? this.#resend(call, claim, arrivedAt, joined) : this.#first(claim, arrivedAt),
        );
      }
      if (!(await this.#locks.released(key, arrivedAt + WAIT_MS))) {
        const now = this.#records.current(key);
        const isSame = now && fingerprints.includes(now.fingerprint);
        return isSame ? this.#repeat(now) : { repeat: { problem: REPEAT_PROBLEMS.in_progress } };
      }
    }
  }

  #repeat(call: CallRecord): Claimed {
    return { repeat: answerToRepeat(call, this.#records.doubtOf(call)) };
  }

  async #first(claim: Claim, arrivedAt: number): Promise<Claimed> {
    const { spent } = claim.terms;
    // If this throws, the Worker withdraws the claim. Only then, with no retry to come, may the spend be given back.
    const problem = spent && (await spend(this.env, spent.id, spent.spends));
    if (problem) return { repeat: { problem } };
    return { lease: { id: this.#records.claim(claim), waitedMs: Date.now() - arrivedAt } };
  }

  /** A repeat that has just waited for an attempt gets that attempt's answer, and makes none of its own. */
  async #resend(call: CallRecord, claim: Claim, arrivedAt: number, joined: boolean): Promise<Claimed> {
    const { serial, account, id, reply } = call;
    const keys = { config: this.#config, env: this.env };
    const kept = this.#records.doubts.kept(serial);
    try {
      await openKept(keys, account, claim.key, kept);
      if (reply) await openReply(keys, account, id, reply);
    } catch (error) {
      return { repeat: { id, problem: problemOf(error) } };
    }

    // A late record does not wait its turn.
    const now = this.#records.calls.at(serial);
    if (!now?.key) return this.#first(claim, arrivedAt);
    const mayResend = !joined && now.state === "unknown" && Date.now() < this.#resendBefore(now, claim);
    return mayResend ? this.#again(now, claim, arrivedAt) : this.#repeat(now);
  }

  #resendBefore(call: CallRecord, { windowMs }: Claim): number {
    const account = this.#config.accounts.get(call.account);
    const doubt = this.#records.doubtOf(call);
    return account && doubt ? Math.min(resendBefore(account, call, doubt), call.createdAt + windowMs) : 0;
  }

  #again(call: CallRecord, claim: Claim, arrivedAt: number): Claimed {
    this.#records.claimAgain(call, claim);
    const resendBefore = this.#records.doubtOf(call) && this.#resendBefore(call, claim);
    return { lease: { id: call.id, waitedMs: Date.now() - arrivedAt, resendBefore } };
  }

  /** Stores how an attempt ended, even after its lease has. It can be repeated. */
  record(report: Report): Promise<Recorded> {
    return this.#locks.hold(report.key, async () => {
      const { isFinished, freed } = this.#records.record(report);
      if (isFinished) return { expiresAt: this.#records.calls.expiry(report.account, Date.now()) };
      await this.#giveBackNow(freed);
      const call = this.#records.calls.byId(report.id ?? "");
      const doubt = call && this.#records.doubtOf(call);
      if (call?.outcome === "reversed") return { instead: REPEAT_PROBLEMS.reversed };
      if (doubt?.reversing) return { instead: REPEAT_PROBLEMS.outcome_unknown, nextCheckAt: doubt.dueAt };
      return { nextCheckAt: doubt?.dueAt };
    });
  }

  /** The outbox would get to it, but the fresh attempt that follows should find the budget as it was. */
  async #giveBackNow(spent: Spent | undefined): Promise<void> {
    if (spent) await within(GIVE_BACK_MS, giveBack(this.env, spent.id, spent.spends)).catch(logError);
  }

  /** Resolves a call if it is `unknown` and nothing else is happening to it. Gives the record as it then stands. */
  async resolve(id: string, resolution: Resolution): Promise<CallView | undefined> {
    const deadline = Date.now() + WAIT_MS;
    for (;;) {
      const call = this.#records.calls.byId(id);
      if (call?.state !== "unknown" || !call.key) break;
      if (!this.#locks.isHeld(call.key)) {
        await this.#locks.hold(call.key, () => this.#giveBackNow(this.#records.settle(call, resolution)));
      } else if (!(await this.#locks.released(call.key, deadline))) break;
    }
    return this.get(id);
  }

  get(id: string): CallView | undefined {
    return this.#views.get(id);
  }

  list(page: CallPage): Promise<CallView[]> {
    return this.#views.list(page);
  }

  search(text: string, limit: number): Promise<CallView[]> {
    return this.#views.search(text, limit);
  }

  async stats() {
    const { totals, hours } = await this.#views.counts.read();
    const { checking = 0, needPerson = 0 } = totals;
    const oldest = this.#records.doubts.oldest();
    return {
      running: this.#records.leases.summary().count,
      unknown: checking + needPerson,
      needPerson,
      oldestUnknownAt: oldest === null ? null : timeOfSerial(oldest),
      bytes: this.ctx.storage.sql.databaseSize,
      hours: hours.map(({ at, counts: { succeeded = 0, refused = 0, checking = 0, needPerson = 0 } }) => ({
        at,
        counts: { succeeded, refused, unknown: checking + needPerson },
      })),
    };
  }

  override async alarm(): Promise<void> {
    await this.#jobs.alarm();
    const account = isNearlyFull(this.ctx.storage.sql) && this.#records.calls.account();
    if (account) await raiseAlert(this.env, this.#config, account, "shard_full").catch(logError);
  }
}
