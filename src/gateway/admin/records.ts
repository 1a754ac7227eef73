/** What an operator can see and do, for the admin API and the console alike. */
import type { Identity } from "../access/identity.ts";
import type { CallView } from "../calls/ledger/messages.ts";
import { ledgers } from "../calls/ledger/stub.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import { serialOf, shardOfSerial } from "../store/serial.ts";
import type { Remote, Shards } from "../store/shards.ts";
import { inboxes } from "../webhooks/inbox/stub.ts";
import type { EventView } from "../webhooks/inbox/views.ts";
import { invalid, pageOf } from "./filter.ts";
import { readStats, type Stats, sum } from "./stats.ts";

export const MAX_NOTE_LENGTH = 1000;

/** Room for a note, however its characters are escaped. */
export const MAX_REQUEST_BYTES = 16 * 1024;

export interface Listing<View> {
  readonly items: View[];
  readonly next: string | null;
}

type Ask<Shard, Result> = (stub: Remote<Shard>) => Promise<Result>;

export function newestFirst(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? 1 : -1;
}

export class Records {
  readonly #exchange: Exchange;
  readonly #account: string;

  constructor(exchange: Exchange, account: string) {
    this.#exchange = exchange;
    this.#account = account;
  }

  /** Merges every shard's newest records. `ask` asks for one more than `limit`, to tell whether there is a next. */
  async #merge<Shard, View extends { id: string }>(
    shards: Shards<Shard>,
    limit: number,
    ask: Ask<Shard, View[]>,
  ): Promise<Listing<View>> {
    const merged = (await shards.askAll(this.#exchange.env, this.#account, ask)).flat().sort(newestFirst);
    const items = merged.slice(0, limit);
    return { items, next: (merged.length > limit && items.at(-1)?.id) || null };
  }

  async #byId<Shard, View>(
    shards: Shards<Shard>,
    id: string,
    ask: Ask<Shard, View | undefined>,
  ): Promise<View> {
    const { env, line } = this.#exchange;
    const shard = shardOfSerial(serialOf(id) ?? Number.NaN);
    const view = shard < shards.count ? await shards.ask(env, this.#account, shard, ask) : undefined;
    if (!view) throw new Problem("not_found", "This account has no record with that id.");
    line.id = id;
    return view;
  }

  stats(): Promise<Stats> {
    return readStats(this.#exchange.env, this.#account);
  }

  /** `needPerson` picks the unknown calls that have no check to come, or if false those that have one. */
  calls(query: URLSearchParams, needPerson?: boolean): Promise<Listing<CallView>> {
    const page = pageOf("calls", query);
    return this.#merge(ledgers, page.limit, (ledger) =>
      ledger.list({ ...page, needPerson, limit: page.limit + 1 }),
    );
  }

  /** Calls that have this text as their reference, idempotency key or subject. */
  callsNaming(text: string, limit: number): Promise<Listing<CallView>> {
    return this.#merge(ledgers, limit, (ledger) => ledger.search(text, limit + 1));
  }

  call(id: string): Promise<CallView> {
    return this.#byId(ledgers, id, (ledger) => ledger.get(id));
  }

  /** Saying the same twice is no error. Anything else about a call that is no longer `unknown` is. */
  async resolve(
    id: string,
    { outcome, note }: Record<string, unknown>,
    { caller, claims }: Identity,
  ): Promise<CallView> {
    if (outcome !== "executed" && outcome !== "not_executed")
      throw invalid('outcome must be "executed" or "not_executed".');
    const text = note ?? "";
    if (typeof text !== "string" || text.length > MAX_NOTE_LENGTH)
      throw invalid(`note must be text of at most ${MAX_NOTE_LENGTH} characters.`);
    const resolution = {
      outcome,
      caller: caller.name,
      subject: claims.sub ?? null,
      at: new Date().toISOString(),
      ...(text && { note: text }),
    } as const;
    const call = await this.#byId(ledgers, id, (ledger) => ledger.resolve(id, resolution));
    const standing = call.resolution?.outcome;
    if (standing === outcome) {
      this.#exchange.line.outcome = `resolved_${outcome}`;
      return call;
    }
    if (call.state !== "done")
      throw new Problem("in_progress", "The call is being sent or checked. Try again shortly.", {
        retryAfter: 1,
      });
    if (standing === "not_executed")
      throw invalid("The call was already resolved as not_executed, and its key is free.");
    if (standing === "reversed") throw new Problem("reversed", "The gateway has already reversed this call.");
    throw new Problem("already_executed", "Only an unknown call can be resolved, and this one is done.");
  }

  events(query: URLSearchParams): Promise<Listing<EventView>> {
    const page = pageOf("events", query);
    return this.#merge(inboxes, page.limit, (inbox) => inbox.list({ ...page, limit: page.limit + 1 }));
  }

  /** Events that name this text as a reference or an id. */
  eventsNaming(text: string, limit: number): Promise<Listing<EventView>> {
    return this.#merge(inboxes, limit, (inbox) => inbox.search(text, limit + 1));
  }

  event(id: string): Promise<EventView> {
    return this.#byId(inboxes, id, (inbox) => inbox.get(id));
  }

  /** What the app was sent. */
  async body(id: string): Promise<string> {
    const { config, line } = this.#exchange;
    if (!config.showBodies)
      throw new Problem("forbidden", "Bodies are shown only with admin.showBodies: true.");
    const found = await this.#byId(inboxes, id, (inbox) => inbox.body(id));
    if ("problem" in found) throw new Problem(found.problem.code, found.problem.detail, found.problem);
    line.outcome = "body_shown";
    return found.body;
  }

  async redeliver(id: string): Promise<EventView> {
    const event = await this.#byId(inboxes, id, (inbox) => inbox.redeliver(id));
    this.#exchange.line.outcome = "redelivered";
    return event;
  }

  async redeliverFailed(): Promise<number> {
    const { env, line } = this.#exchange;
    const counts = await inboxes.askAll(env, this.#account, (inbox) => inbox.redeliverFailed());
    line.outcome = "redelivered_all";
    return sum(counts);
  }
}
