import { DurableObject } from "cloudflare:workers";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { type ProblemFacts, problemOf } from "../../http/problem.ts";
import { sleep } from "../../http/timeout.ts";
import { JobRunner } from "../../store/jobs.ts";
import { migrate } from "../../store/migrations.ts";
import { Retention } from "../../store/retention.ts";
import { type Seal, sealerOf } from "../../store/seal.ts";
import { ALERT_PAUSE_MS, type Alert } from "../alerts/alert.ts";
import { AlertQueue } from "../alerts/queue.ts";
import { isNearlyFull } from "../alerts/raise.ts";
import type { Entry } from "../entry.ts";
import { Attempts, type Sender, tryFor } from "./attempts.ts";
import { contentsOf, placeOfBody } from "./contents.ts";
import { deliver, type Outcome } from "./deliver.ts";
import { EventSearch } from "./event-search.ts";
import { EventsTable, type NewJob } from "./events-table.ts";
import { IdentitiesTable } from "./identities-table.ts";
import { DELIVERED_AT, INBOX_MIGRATIONS } from "./schema.ts";
import { countEvents, type EventPage, type EventStats, type EventView, Views } from "./views.ts";

const REDELIVERY_BATCH = 200;

/**
 * One shard of an account's events: it de-duplicates and stores them, then looks up and delivers from its alarm.
 * Further objects of this class, which hold no events, post the account's alerts and lend a shard their connections.
 */
export class Inbox extends DurableObject<Env> implements Sender {
  readonly #config: Config;
  readonly #events: EventsTable;
  readonly #identities: IdentitiesTable;
  readonly #views: Views;
  readonly #alerts: AlertQueue;
  readonly #jobs: JobRunner;

  constructor(ctx: DurableObjectState, env: Env, config: Config) {
    super(ctx, env);
    const { storage } = ctx;
    const { sql } = storage;
    migrate(storage, INBOX_MIGRATIONS);
    const search = new EventSearch(storage, config);
    const counts = countEvents(sql);
    this.#config = config;
    this.#events = new EventsTable(sql, search.index, counts);
    this.#identities = new IdentitiesTable(sql);
    this.#views = new Views(sql, config, env, search, counts);
    this.#alerts = new AlertQueue(sql, config, env);

    const attempts = new Attempts({
      storage,
      config,
      env,
      events: this.#events,
      identities: this.#identities,
      failed: (account) => this.#alerts.relay(account, "events_failed"),
    });
    const retention = new Retention(sql, config, {
      table: "events",
      finishedAt: DELIVERED_AT,
      deleted: (span) => search.index.prune(span),
    });
    const overdue = this.#alerts.watch("events_pending", () => {
      const oldest = this.#views.oldestPendingAt();
      return oldest && oldest + ALERT_PAUSE_MS;
    });
    const full = this.#alerts.watch("shard_full", () => (isNearlyFull(sql) ? Date.now() : undefined));
    this.#jobs = new JobRunner(storage, {
      queues: [...attempts.queues, this.#alerts],
      chores: [retention, counts, search.index, overdue, full],
    });
  }

  /**
   * Gives how many entries were new. The runtime holds that answer back until they are durable. A refusal must be
   * thrown: a Worker of any release acknowledges whatever this returns.
   */
  async accept(account: string, shard: number, entries: readonly Entry[]): Promise<number> {
    const seal = await sealerOf(this.#config, this.env);
    const jobs = await Promise.all(
      entries.map(async (entry) => ({ entry, job: await this.#jobFor(account, shard, entry, seal) })),
    );
    let added = 0;
    this.ctx.storage.transactionSync(() => {
      for (const { entry, job } of jobs) {
        if (!this.#isNew(entry)) continue;
        this.#events.add(job);
        added++;
      }
    });
    if (added > 0) this.#jobs.runBy(Date.now());
    return added;
  }

  #isNew(entry: Entry): boolean {
    if (entry.once !== undefined && !this.#identities.see(entry.once)) return false;
    return !("version" in entry) || this.#identities.advance(entry.subject, entry.version);
  }

  async #jobFor(account: string, shard: number, entry: Entry, seal: Seal | undefined): Promise<NewJob> {
    const now = Date.now();
    const key = { ...this.#events.newKey(shard, now), account, createdAt: now };
    if ("news" in entry) {
      const { type, verifiedBy } = entry.news;
      const contents = await contentsOf(this.#config, seal, { account, id: key.id, now }, entry.news);
      return { ...key, ...contents, type, verifiedBy, subject: null };
    }
    const { lookup, subject } = entry;
    const request = JSON.stringify(lookup.request);
    const body = seal ? await seal(placeOfBody({ ...key, subject }), request) : request;
    return { ...key, type: lookup.type, verifiedBy: "lookup", subject, body, summary: null, words: "" };
  }

  override alarm(): Promise<void> {
    return this.#jobs.alarm();
  }

  /** Makes one attempt for a shard. */
  send(account: string, id: string, body: string): Promise<Outcome> {
    return tryFor(this.#config, account, (_, webhooks) => deliver(webhooks, this.env, id, body));
  }

  alert(alert: Alert): void {
    this.#alerts.add(alert);
    this.#jobs.schedule();
  }

  get(id: string): Promise<EventView | undefined> {
    return this.#views.get(id);
  }

  list(page: EventPage): Promise<EventView[]> {
    return this.#views.list(page);
  }

  /** The newest events that name a text, the gateway's own among them. */
  search(text: string, limit: number): Promise<EventView[]> {
    return this.#views.search(text, limit);
  }

  stats(): Promise<EventStats> {
    return this.#views.stats();
  }

  /** What the app is sent. A look-up has nothing until it is answered. */
  async body(id: string): Promise<{ body: string } | { problem: ProblemFacts } | undefined> {
    try {
      const body = await this.#views.body(id);
      return body === undefined ? undefined : { body };
    } catch (error) {
      return { problem: problemOf(error) };
    }
  }

  bodiesNaming(text: string, acceptedAfter: number): Promise<{ body: string; acceptedAt: number }[]> {
    return this.#views.bodiesNaming(text, acceptedAfter);
  }

  /** Starts an event's attempts afresh, under the same id. */
  redeliver(id: string): Promise<EventView | undefined> {
    this.#events.restart(id, Date.now());
    this.#jobs.schedule();
    return this.get(id);
  }

  /** Gives how many there were. One that fails again before the last is reached is not restarted twice. */
  async redeliverFailed(): Promise<number> {
    for (let count = 0, after = 0; ; await sleep(0)) {
      const serials = this.ctx.storage.transactionSync(() =>
        this.#events.restartFailed(after, REDELIVERY_BATCH, Date.now()),
      );
      this.#jobs.schedule();
      count += serials.length;
      if (serials.length < REDELIVERY_BATCH) return count;
      after = Math.max(...serials);
    }
  }
}
