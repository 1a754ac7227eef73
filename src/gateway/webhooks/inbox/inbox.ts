import { DurableObject } from "cloudflare:workers";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { problemOf } from "../../http/problem.ts";
import { sleep } from "../../http/timeout.ts";
import { describeError, log } from "../../log.ts";
import { Alarm } from "../../store/alarm.ts";
import { type Attempt, attemptSince } from "../../store/attempts.ts";
import { migrate } from "../../store/migrations.ts";
import type { Page } from "../../store/serial.ts";
import { type Entry, envelope } from "../entry.ts";
import { deliver } from "./deliver.ts";
import { EventsTable, type EventView, type Job } from "./events-table.ts";
import { IdentitiesTable } from "./identities-table.ts";
import { type LookupOutcome, lookUp } from "./lookup.ts";
import { Pump } from "./pump.ts";
import { INBOX_MIGRATIONS } from "./schema.ts";
import {
  afterFailure,
  afterLookup,
  DELIVERED,
  type EventState,
  type Progress,
  retryAfterSeconds,
  STAGES,
} from "./transitions.ts";

/** The wait after storage itself has failed. */
const PAUSE_MS = 5000;

/** One shard of an account's events: it de-duplicates and stores them, then looks up and delivers from its alarm. */
export class Inbox extends DurableObject<Env> {
  readonly #config: Config;
  readonly #events: EventsTable;
  readonly #identities: IdentitiesTable;
  readonly #alarm: Alarm;
  readonly #pump: Pump;

  constructor(ctx: DurableObjectState, env: Env, config: Config) {
    super(ctx, env);
    migrate(ctx.storage, INBOX_MIGRATIONS);
    this.#config = config;
    this.#events = new EventsTable(ctx.storage.sql);
    this.#identities = new IdentitiesTable(ctx.storage.sql);
    this.#alarm = new Alarm(ctx.storage);
    this.#pump = new Pump({
      queue: (stage, limit) => this.#events.queue(stage, limit),
      attempt: (serial) => this.#attempt(this.#events.job(serial)),
    });
    this.#setAlarm();
  }

  /** Gives how many entries were new. The runtime holds that answer back until they are durable. */
  accept(account: string, shard: number, entries: readonly Entry[]): number {
    const added = this.ctx.storage.transactionSync(() =>
      entries.filter((entry) => this.#add(account, shard, entry)),
    );
    if (added.length > 0) this.#startSoon();
    return added.length;
  }

  #add(account: string, shard: number, entry: Entry): boolean {
    if (entry.once !== undefined && !this.#identities.see(entry.once)) return false;
    const now = Date.now();
    if ("lookup" in entry) {
      const { lookup, subject } = entry;
      const body = JSON.stringify(lookup.request);
      this.#events.add({ account, shard, type: lookup.type, verifiedBy: "lookup", subject, body }, now);
      return true;
    }
    if (entry.subject !== undefined && !this.#identities.advance(entry.subject, entry.version)) return false;
    const { type, verifiedBy } = entry.news;
    const body = envelope(account, entry.news, now);
    this.#events.add({ account, shard, type, verifiedBy, subject: null, body }, now);
    return true;
  }

  /** A run that is under way belongs to an alarm, which the platform rings again if the object dies first. */
  #startSoon(): void {
    if (!this.#pump.nudge()) this.#alarm.setBy(Date.now());
  }

  #setAlarm(): void {
    const dueAt = Math.min(...STAGES.map((stage) => this.#events.queue(stage, 1)[0]?.dueAt ?? Infinity));
    this.#alarm.setBy(dueAt);
    this.#alarm.setBy(this.#events.expiry.nextSweep());
  }

  override async alarm(): Promise<void> {
    try {
      this.#events.expiry.sweep();
      await this.#pump.run();
    } catch (error) {
      // The platform gives up on an alarm that throws six times.
      log({ kind: "warning", outcome: "state_unavailable", reason: describeError(error) });
      await sleep(PAUSE_MS);
    }
    this.#alarm.fired();
    this.#setAlarm();
  }

  async #reach(job: Job): Promise<LookupOutcome> {
    const account = this.#config.accounts.get(job.account);
    if (!account?.webhooks) return { error: "the account, or its `webhooks`, is no longer in the config" };
    try {
      return await (job.subject ? lookUp(account, this.env, job) : deliver(account.webhooks, this.env, job));
    } catch (error) {
      const { reason, detail } = problemOf(error);
      return { error: reason ?? detail };
    }
  }

  async #attempt(job: Job): Promise<() => void> {
    const startedAt = Date.now();
    const outcome = await this.#reach(job);
    const attempt = attemptSince(startedAt, { status: outcome.status, error: outcome.error });
    return () => this.#record(job, attempt, outcome);
  }

  #record(job: Job, attempt: Attempt, { status, error, retryAfter, found }: LookupOutcome): void {
    const { id, account, subject } = job;
    const waits = this.#config.accounts.get(account)?.webhooks?.retrySeconds ?? [];
    const now = Date.now();
    const next = (before: Progress) => {
      if (!error) return subject ? afterLookup(before, waits, now) : DELIVERED;
      const chance = { now, jitter: Math.random(), retryAfter: retryAfterSeconds(retryAfter, now) };
      return afterFailure(before, waits, chance);
    };

    // One transaction: an answer that is noted as the latest, and not queued, would never be delivered.
    const progress = this.ctx.storage.transactionSync(() => {
      const after = this.#events.finish(job, found ? undefined : attempt, next);
      if (subject && found && this.#identities.advance(subject, found.version))
        this.#events.handOver(job, envelope(account, found.news, now), now);
      return after;
    });
    const failed = progress?.state === "failed" ? "failed" : "retrying";
    const outcome = error ? failed : subject ? "answered" : "delivered";
    const kind = subject ? "lookup" : "delivery";
    log({ kind, account, id, status, outcome, reason: error, ms: attempt.ms });
  }

  get(id: string): EventView | undefined {
    return this.#events.get(id);
  }

  list(page: Page<EventState>): EventView[] {
    return this.#events.list(page);
  }

  /** Starts an event's attempts afresh, under the same id. */
  redeliver(id: string): EventView | undefined {
    this.#events.restart(id, Date.now());
    this.#startSoon();
    return this.#events.get(id);
  }
}
