/** Makes and records a shard's deliveries and look-ups. */
import type { Account, AccountWebhooks } from "../../config/accounts.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { problemOf } from "../../http/problem.ts";
import { log } from "../../log.ts";
import { type Attempt, attemptSince } from "../../store/attempts.ts";
import type { Queue } from "../../store/jobs.ts";
import { sealerOf } from "../../store/seal.ts";
import { shardOfSerial } from "../../store/serial.ts";
import { Shards } from "../../store/shards.ts";
import { type Contents, contentsOf, open, placeOfBody } from "./contents.ts";
import { deliver, type Outcome } from "./deliver.ts";
import type { EventsTable, Job } from "./events-table.ts";
import type { IdentitiesTable } from "./identities-table.ts";
import { lookUp } from "./lookup.ts";
import {
  afterFailure,
  afterLookup,
  afterPostponing,
  DELIVERED,
  type Progress,
  retryAfterSeconds,
} from "./transitions.ts";

/** One less than an object's connections, so that a stalled provider cannot stop deliveries, nor a stalled app look-ups. */
const SLOTS = 5;

/**
 * An app that answers, but slowly, needs more connections than a shard has. Further objects lend theirs: they store
 * nothing, and the shard records each outcome as it does its own.
 */
const SENDERS = 2;
const SENDER_SLOTS = 6;

/** The app counts as slow after so many deliveries in a row that succeeded and took this long. */
const SLOW = { deliveries: 10, ms: 70 };

export interface Sender {
  send(account: string, id: string, body: string): Promise<Outcome>;
}

const senders = new Shards<Sender>("INBOX");

interface Result extends Outcome {
  /** A look-up's answer, ready to be stored. */
  readonly answer?: { readonly contents: Contents; readonly version: string };
}

interface Shard {
  readonly storage: DurableObjectStorage;
  readonly config: Config;
  readonly env: Env;
  readonly events: EventsTable;
  readonly identities: IdentitiesTable;
  /** Called in the transaction that gives an event up. */
  failed(account: string): void;
}

/** An account that is not set up for an attempt fails it, with the cause. */
export async function tryFor<Result extends Outcome>(
  config: Config,
  name: string,
  attempt: (account: Account, webhooks: AccountWebhooks) => Promise<Result>,
): Promise<Result | Outcome> {
  const account = config.accounts.get(name);
  if (!account?.webhooks) return { error: "the account, or its `webhooks`, is no longer in the config" };
  try {
    return await attempt(account, account.webhooks);
  } catch (error) {
    const { reason, detail } = problemOf(error);
    return { error: reason ?? detail };
  }
}

export class Attempts {
  readonly queues: readonly Queue[];
  readonly #shard: Shard;
  readonly #deliveries: Queue & { remoteSlots: number };
  #slowInARow = 0;

  constructor(shard: Shard) {
    const { events } = shard;
    const attempt = (serial: number, remote?: number) => this.#attempt(events.job(serial), remote);
    this.#shard = shard;
    this.#deliveries = {
      slots: SLOTS,
      remoteSlots: 0,
      next: (limit) => events.queue("delivery", limit),
      attempt,
    };
    this.queues = [
      this.#deliveries,
      { slots: SLOTS, next: (limit) => events.queue("lookup", limit), attempt },
    ];
  }

  async #attempt(job: Job, remote: number | undefined): Promise<() => void> {
    const { config, env } = this.#shard;
    const startedAt = Date.now();
    try {
      const body = await open(config, env, placeOfBody(job), job.body);
      const result = await (job.subject ? this.#lookUp(job, body) : this.#deliver(job, body, remote));
      const attempt = attemptSince(startedAt, { status: result.status, error: result.error });
      return () => this.#record(job, attempt, result);
    } catch (error) {
      return () => this.#postpone(job, error);
    }
  }

  async #deliver({ serial, account, id }: Job, body: string, remote: number | undefined): Promise<Outcome> {
    const { config, env } = this.#shard;
    const startedAt = Date.now();
    let outcome: Outcome | undefined;
    try {
      const sender = shardOfSerial(serial) * SENDERS + Math.floor((remote ?? 0) / SENDER_SLOTS);
      outcome = await (remote === undefined
        ? tryFor(config, account, (_, webhooks) => deliver(webhooks, env, id, body))
        : senders.ask(env, `${account}:senders`, sender, (stub) => stub.send(account, id, body)));
      return outcome;
    } finally {
      const isSlow = outcome && !outcome.error && Date.now() - startedAt >= SLOW.ms;
      this.#slowInARow = isSlow ? this.#slowInARow + 1 : 0;
      this.#deliveries.remoteSlots = this.#slowInARow >= SLOW.deliveries ? SENDERS * SENDER_SLOTS : 0;
    }
  }

  async #lookUp({ account, id, type }: Job, request: string): Promise<Result> {
    const { config, env } = this.#shard;
    const seal = await sealerOf(config, env);
    return tryFor(config, account, async (provider): Promise<Result> => {
      const { found, ...outcome } = await lookUp(provider, env, { type, request: JSON.parse(request) });
      if (!found) return outcome;
      const contents = await contentsOf(config, seal, { account, id, now: Date.now() }, found.news);
      return { ...outcome, answer: { contents, version: found.version } };
    });
  }

  /** For want of a storage key or a sender. Neither is the fault of the app or the provider. */
  #postpone(job: Job, error: unknown): void {
    const { account, id, subject, createdAt } = job;
    const { code, reason } = problemOf(error);
    this.#shard.events.finish(job, undefined, (before) => afterPostponing(before, createdAt, Date.now()));
    log({ kind: subject ? "lookup" : "delivery", account, id, outcome: code, reason });
  }

  #record(job: Job, attempt: Attempt, { status, error, retryAfter, answer }: Result): void {
    const { storage, config, events, identities, failed } = this.#shard;
    const { id, account, subject } = job;
    const waits = config.accounts.get(account)?.webhooks?.retrySeconds ?? [];
    const now = Date.now();
    const next = (before: Progress) => {
      if (!error) return subject ? afterLookup(before, waits, now) : DELIVERED;
      const chance = { now, jitter: Math.random(), retryAfter: retryAfterSeconds(retryAfter, now) };
      return afterFailure(before, waits, chance);
    };

    // One transaction: an answer that is noted as the latest, and not queued, would never be delivered.
    const hasFailed = storage.transactionSync(() => {
      const after = events.finish(job, answer ? undefined : attempt, next);
      if (subject && answer && identities.advance(subject, answer.version))
        events.handOver(job, answer.contents, now);
      if (after?.state === "failed") failed(account);
      return after?.state === "failed";
    });
    const success = subject ? "answered" : "delivered";
    const outcome = hasFailed ? "failed" : error ? "retrying" : success;
    log({
      kind: subject ? "lookup" : "delivery",
      account,
      id,
      status,
      outcome,
      reason: error,
      ms: attempt.ms,
    });
  }
}
