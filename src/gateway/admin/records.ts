/** What an operator can see and do, for the admin API and the console alike. */
import type { Identity } from "../access/identity.ts";
import type { CallView } from "../calls/ledger/messages.ts";
import { ledgers } from "../calls/ledger/stub.ts";
import type { Env } from "../config/secrets.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import type { LogLine } from "../log.ts";
import { type Page, serialOf, shardOfSerial } from "../store/serial.ts";
import { inboxes } from "../webhooks/inbox/stub.ts";
import type { EventView } from "../webhooks/inbox/views.ts";

export const CALL_STATES = ["running", "done", "unknown"] as const;
export const EVENT_STATES = ["pending", "delivered", "failed"] as const;

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 200;

/** As it came in a query. An empty value is the same as none. */
export interface Filter {
  readonly state?: string | undefined;
  readonly cursor?: string | undefined;
  readonly limit?: string | undefined;
}

export interface Listing<View> {
  readonly items: View[];
  readonly next: string | null;
}

function pageOf<State extends string>(all: readonly State[], { state, cursor, limit }: Filter): Page<State> {
  const states = all.filter((known) => !state || known === state);
  if (states.length === 0) throw new Problem("invalid_request", `state must be one of ${all.join(", ")}.`);
  const before = cursor ? serialOf(cursor) : Number.MAX_SAFE_INTEGER;
  if (before === undefined)
    throw new Problem("invalid_request", "cursor must be the `next` of an earlier page.");
  const size = Number(limit || DEFAULT_LIMIT);
  if (!Number.isInteger(size) || size < 1 || size > MAX_LIMIT) {
    throw new Problem("invalid_request", `limit must be a whole number from 1 to ${MAX_LIMIT}.`);
  }
  return { states, before, limit: size };
}

/** Merges every shard's newest records. One more than a page is asked for, to tell whether there is a next. */
async function merge<State, View extends { id: string }>(
  shards: number,
  page: Page<State>,
  list: (shard: number, page: Page<State>) => Promise<View[]>,
): Promise<Listing<View>> {
  const lists = await Promise.all(
    Array.from({ length: shards }, (_, shard) => list(shard, { ...page, limit: page.limit + 1 })),
  );
  const merged = lists.flat().sort((a, b) => (a.id < b.id ? 1 : -1));
  const items = merged.slice(0, page.limit);
  return { items, next: (merged.length > page.limit && items.at(-1)?.id) || null };
}

export class Records {
  readonly #env: Env;
  readonly #line: LogLine;
  readonly #account: string;

  constructor({ env, line }: Exchange, account: string) {
    this.#env = env;
    this.#line = line;
    this.#account = account;
  }

  async #byId<View>(
    id: string,
    shards: number,
    find: (shard: number) => Promise<View | undefined>,
  ): Promise<View> {
    const shard = shardOfSerial(serialOf(id) ?? Number.NaN);
    const view = shard < shards ? await find(shard) : undefined;
    if (!view) throw new Problem("not_found", "This account has no record with that id.");
    this.#line.id = id;
    return view;
  }

  calls(filter: Filter): Promise<Listing<CallView>> {
    return merge(ledgers.count, pageOf(CALL_STATES, filter), (shard, page) =>
      ledgers.ask(this.#env, this.#account, shard, (ledger) => ledger.list(page)),
    );
  }

  call(id: string): Promise<CallView> {
    return this.#byId(id, ledgers.count, (shard) =>
      ledgers.ask(this.#env, this.#account, shard, (ledger) => ledger.get(id)),
    );
  }

  /** Saying the same twice is no error. Anything else about a call that is no longer `unknown` is. */
  async resolve(id: string, outcome: unknown, { caller, claims }: Identity): Promise<CallView> {
    if (outcome !== "executed" && outcome !== "not_executed") {
      throw new Problem("invalid_request", 'outcome must be "executed" or "not_executed".');
    }
    const resolution = {
      outcome,
      caller: caller.name,
      subject: claims.sub ?? null,
      at: new Date().toISOString(),
    } as const;
    const call = await this.#byId(id, ledgers.count, (shard) =>
      ledgers.ask(this.#env, this.#account, shard, (ledger) => ledger.resolve(id, resolution)),
    );
    if (call.resolution?.outcome === outcome) {
      this.#line.outcome = `resolved_${outcome}`;
      return call;
    }
    if (call.state !== "done")
      throw new Problem("in_progress", "The call is running. Wait for its end.", { retryAfter: 1 });
    if (call.resolution?.outcome === "not_executed") {
      throw new Problem(
        "invalid_request",
        "The call was already resolved as not_executed, and its key is free.",
      );
    }
    throw new Problem("already_executed", "Only an unknown call can be resolved, and this one is done.");
  }

  events(filter: Filter): Promise<Listing<EventView>> {
    return merge(inboxes.count, pageOf(EVENT_STATES, filter), (shard, page) =>
      inboxes.ask(this.#env, this.#account, shard, (inbox) => inbox.list(page)),
    );
  }

  event(id: string): Promise<EventView> {
    return this.#byId(id, inboxes.count, (shard) =>
      inboxes.ask(this.#env, this.#account, shard, (inbox) => inbox.get(id)),
    );
  }

  async redeliver(id: string): Promise<EventView> {
    const event = await this.#byId(id, inboxes.count, (shard) =>
      inboxes.ask(this.#env, this.#account, shard, (inbox) => inbox.redeliver(id)),
    );
    this.#line.outcome = "redelivered";
    return event;
  }
}
