/** What operators and the ledger read of a shard's events. */
import type { Summary } from "../../../providers/kit/summary.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import type { Attempt } from "../../store/attempts.ts";
import { Counts, type Hour } from "../../store/counts.ts";
import { firstSerialAt, type Page, serialOf, timeOfSerial } from "../../store/serial.ts";
import type { VerifiedBy } from "../entry.ts";
import { describeBody, open } from "./contents.ts";
import type { EventSearch, Match } from "./event-search.ts";
import type { EventState, Stage } from "./transitions.ts";

/** An event as the admin API shows it, without its body. */
export interface EventView {
  readonly id: string;
  readonly state: EventState;
  readonly type: string;
  readonly verifiedBy: VerifiedBy;
  /** What its attempts are: a `lookup` waits for the provider's answer, which is then delivered under its id. */
  readonly stage: Stage;
  /** Also absent while no listed key opens it. */
  readonly summary?: Summary | undefined;
  readonly createdAt: string;
  readonly nextAttemptAt: string | null;
  readonly attempts: Attempt[];
}

export interface EventStats {
  readonly pending: number;
  readonly failed: number;
  readonly oldestPendingAt: string | null;
  readonly bytes: number;
  readonly hours: Hour<EventState>[];
}

export type EventPage = Page<EventState> & { readonly match?: Pick<Match, "reference" | "type"> | undefined };

type ViewRow = Pick<EventView, "id" | "state" | "type" | "verifiedBy" | "stage"> & {
  account: string;
  created: number;
  due: number | null;
  attempts: string;
  summary: string | ArrayBuffer | null;
  releasedBody: string | null;
};
type BodyRow = { id: string; account: string; acceptedAt: number; body: string | ArrayBuffer };

const VIEW = `SELECT id, account, state, type, verified_by AS verifiedBy, iif(subject IS NULL, 'delivery', 'lookup') AS stage,
  created_at AS created, due_at AS due, attempts, summary, iif(words IS NULL AND subject IS NULL, body, NULL) AS releasedBody
  FROM events WHERE serial = ? AND state != 'watching'`;

const BODY =
  "SELECT id, account, created_at AS acceptedAt, body FROM events WHERE serial = ? AND subject IS NULL";

/**
 * The serials of pending events below `?1`. One that is not in `delayed` has yet to finish its first attempt: it has
 * been due since it was made, so it was made no earlier than the first job of either queue fell due.
 */
const PENDING = `SELECT serial FROM delayed WHERE state = 'pending' AND serial < ?1
  UNION SELECT serial FROM events WHERE state = 'pending' AND serial < ?1 AND serial >= ${firstSerialAt(1)} * (
    SELECT min((SELECT min(due_at) FROM events WHERE (subject IS NOT NULL) = stage.value AND due_at IS NOT NULL))
    FROM (SELECT 0 AS value UNION ALL SELECT 1) AS stage)`;

const SERIALS = {
  pending: PENDING,
  failed: "SELECT serial FROM delayed WHERE state = 'failed' AND serial < ?1",
  delivered: "SELECT serial FROM events WHERE state = 'delivered' AND serial < ?1",
  all: "SELECT serial FROM events WHERE state != 'watching' AND serial < ?1",
};

/** Bodies can be large, and a call has few events. */
const BODIES_NAMING = 10;

export function countEvents(sql: SqlStorage): Counts<EventState> {
  const count = (state: EventState, serial: number) =>
    sql
      .exec<{ n: number }>("SELECT count(*) AS n FROM delayed WHERE state = ? AND serial <= ?", state, serial)
      .one().n;
  return new Counts<EventState>(sql, {
    table: "events",
    outcome: "nullif(state, 'watching')",
    totalsUpTo: (serial) => ({ pending: count("pending", serial), failed: count("failed", serial) }),
  });
}

export class Views {
  readonly #sql: SqlStorage;
  readonly #config: Config;
  readonly #env: Env;
  readonly #search: EventSearch;
  readonly #counts: Counts<EventState>;

  constructor(sql: SqlStorage, config: Config, env: Env, search: EventSearch, counts: Counts<EventState>) {
    this.#sql = sql;
    this.#config = config;
    this.#env = env;
    this.#search = search;
    this.#counts = counts;
  }

  async get(id: string): Promise<EventView | undefined> {
    return (await this.#views([serialOf(id) ?? 0])).find((view) => view.id === id);
  }

  async list({ states, before, limit, match }: EventPage): Promise<EventView[]> {
    if (match?.reference || match?.type)
      return this.#views(await this.#search.find({ ...match, states }, { before, limit }));
    const kinds = states.length === 3 ? (["all"] as const) : states;
    const rows = kinds.flatMap((kind) =>
      this.#sql
        .exec<{ serial: number }>(`${SERIALS[kind]} ORDER BY serial DESC LIMIT ?2`, before, limit)
        .toArray(),
    );
    return this.#views(rows.map(({ serial }) => serial));
  }

  async search(text: string, limit: number): Promise<EventView[]> {
    return this.#views(await this.#search.find({ names: text }, { limit }));
  }

  /** Throws `NotConfigured` if no listed key opens it. */
  async body(id: string): Promise<string | undefined> {
    const [row] = this.#sql.exec<BodyRow>(BODY, serialOf(id) ?? 0);
    return row?.id === id ? this.#open(row) : undefined;
  }

  async bodiesNaming(text: string, acceptedAfter: number): Promise<{ body: string; acceptedAt: number }[]> {
    const stretch = { after: firstSerialAt(acceptedAfter) - 1, limit: BODIES_NAMING };
    const serials = await this.#search.find({ names: text, isProviders: true }, stretch);
    const rows = serials.flatMap((serial) => this.#sql.exec<BodyRow>(BODY, serial).toArray());
    const recent = rows.filter(({ acceptedAt }) => acceptedAt >= acceptedAfter);
    return Promise.all(
      recent.map(async (row) => ({ body: await this.#open(row), acceptedAt: row.acceptedAt })),
    );
  }

  oldestPendingAt(): number | undefined {
    const [row] = this.#sql.exec<{ serial: number }>(
      `${PENDING} ORDER BY serial LIMIT 1`,
      Number.MAX_SAFE_INTEGER,
    );
    return row && timeOfSerial(row.serial);
  }

  async stats(): Promise<EventStats> {
    const { totals, hours } = await this.#counts.read();
    const oldest = this.oldestPendingAt();
    return {
      pending: totals.pending ?? 0,
      failed: totals.failed ?? 0,
      oldestPendingAt: oldest === undefined ? null : new Date(oldest).toISOString(),
      bytes: this.#sql.databaseSize,
      hours,
    };
  }

  #open({ account, id, body }: BodyRow): Promise<string> {
    return open(this.#config, this.#env, ["event", account, id], body);
  }

  #views(serials: readonly number[]): Promise<EventView[]> {
    const view = (row: ViewRow) => this.#view(row);
    return Promise.all(serials.flatMap((serial) => Array.from(this.#sql.exec<ViewRow>(VIEW, serial), view)));
  }

  async #view({
    account,
    created,
    due,
    attempts,
    summary,
    releasedBody,
    ...row
  }: ViewRow): Promise<EventView> {
    const opened = summary && open(this.#config, this.#env, ["summary", account, row.id], summary);
    const derived = releasedBody ? describeBody(this.#config, account, releasedBody).summary : undefined;
    return {
      ...row,
      summary: opened ? await opened.then(JSON.parse, () => undefined) : derived,
      createdAt: new Date(created).toISOString(),
      nextAttemptAt: due === null ? null : new Date(due).toISOString(),
      attempts: JSON.parse(attempts),
    };
  }
}
