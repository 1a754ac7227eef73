import { DurableObject } from "cloudflare:workers";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { problemOf } from "../../http/problem.ts";
import { within } from "../../http/timeout.ts";
import { log } from "../../log.ts";
import type { Page } from "../../store/serial.ts";
import { announceUnknown } from "../../webhooks/store.ts";
import type { Answer } from "../answer.ts";
import { answerToRepeat, type CallState, mayResend, REPEAT_PROBLEMS } from "../transitions.ts";
import { Book } from "./book.ts";
import type { CallView, Resolution } from "./calls-table.ts";
import { fly, type KeyedCall, resendWindowMs } from "./fly.ts";

interface Flight {
  readonly fingerprint: string;
  readonly answer: Promise<Answer>;
  /** The record, if this is a resend. */
  readonly resends: string | undefined;
}

/** How long a repeat waits for the answer to a call that is still running. */
const JOIN_MS = 5000;
const ANNOUNCEMENT_BATCH = 25;

/** A busy object keeps its old config for minutes after a deploy. A sandbox call must not go to production. */
const MID_DEPLOY = {
  code: "state_unavailable",
  detail: "A deploy is under way. Send the very same request again.",
  reason: "the Worker's config and the ledger's give this account different base URLs",
  retryAfter: 10,
} as const;

/**
 * One shard of an account's keyed calls. It forwards each call itself, so that the call ends and is recorded
 * whatever becomes of its caller.
 */
export class Ledger extends DurableObject<Env> {
  readonly #config: Config;
  readonly #book: Book;
  /** By key, from before a call is signed until it is recorded. Nothing else may act on such a key. */
  readonly #flights = new Map<string, Flight>();

  constructor(ctx: DurableObjectState, env: Env, config: Config) {
    super(ctx, env);
    this.#config = config;
    this.#book = new Book(ctx.storage);
    this.#book.giveUpOrphans(this.#flights);
    this.#setAlarm();
  }

  /** No `await` stands between finding a key free and taking it. */
  async run(keyed: KeyedCall): Promise<Answer> {
    const { key, fingerprint } = keyed;
    const flight = this.#flights.get(key);
    if (flight) return this.#join(flight, keyed);

    const account = this.#config.accounts.get(keyed.account);
    if (!account || (typeof account.baseUrl === "string" && account.baseUrl !== keyed.baseUrl))
      return { problem: MID_DEPLOY };
    const record = this.#book.calls.find(key);
    if (record && !mayResend(record, fingerprint, Date.now(), resendWindowMs(account, keyed.call))) {
      return answerToRepeat(record, fingerprint);
    }

    const answer = fly(this.#book, this.env, account, keyed, record).finally(() => this.#flights.delete(key));
    this.#flights.set(key, { fingerprint, answer, resends: record?.id });
    this.ctx.waitUntil(answer);
    return answer;
  }

  async #join(flight: Flight, { key, fingerprint }: KeyedCall): Promise<Answer> {
    if (flight.fingerprint !== fingerprint) return { problem: REPEAT_PROBLEMS.idempotency_key_reused };
    const answer = await within(JOIN_MS, flight.answer);
    if (!answer) return { problem: REPEAT_PROBLEMS.in_progress };
    const record = this.#book.calls.find(key);
    return record && record.id === answer.id ? answerToRepeat(record, fingerprint) : answer;
  }

  #setAlarm(): void {
    const { alarm, announcements, calls } = this.#book;
    if (announcements.oldest(1).length > 0) alarm.setBy(Date.now());
    if (this.#flights.size > 0) this.#book.watch();
    alarm.setBy(calls.expiry.nextSweep());
  }

  /** Each of a batch gets its try, so that one inbox shard that is down does not silence the others. */
  async #announce(): Promise<void> {
    const { announcements } = this.#book;
    const tries = announcements.oldest(ANNOUNCEMENT_BATCH).map(async ({ id, account, data }) => {
      await announceUnknown(this.env, this.#config.accounts.get(account), id, data);
      announcements.remove(id);
    });
    const failed = (await Promise.allSettled(tries)).find((result) => result.status === "rejected");
    if (failed) throw failed.reason;
  }

  override async alarm(): Promise<void> {
    const { alarm, calls } = this.#book;
    alarm.fired();
    try {
      this.#book.giveUpOrphans(this.#flights);
      calls.expiry.sweep();
      await this.#announce();
      this.#setAlarm();
    } catch (error) {
      // The platform gives up on an alarm that throws six times.
      const { code, reason } = problemOf(error);
      log({ kind: "warning", outcome: code, reason });
      this.#book.watch();
    }
  }

  get(id: string): CallView | undefined {
    return this.#book.calls.get(id);
  }

  list(page: Page<CallState>): CallView[] {
    return this.#book.calls.list(page);
  }

  /** Resolves a call if it is `unknown` and no resend is under way, and gives the record as it then stands. */
  resolve(id: string, resolution: Resolution): CallView | undefined {
    const resending = [...this.#flights.values()].some(({ resends }) => resends === id);
    if (this.get(id)?.state === "unknown" && !resending) {
      this.#book.calls.resolve(id, resolution);
      this.#setAlarm();
    }
    return this.get(id);
  }
}
