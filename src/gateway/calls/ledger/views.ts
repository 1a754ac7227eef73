/** A shard's calls as an operator asks for them: by id, by state, by text and in sum. */
import { Counts } from "../../store/counts.ts";
import { SearchIndex, type Span, wordOf } from "../../store/search.ts";
import { serialOf } from "../../store/serial.ts";
import { type CallFacts, type CallPage, type CallState, type CallView, SEARCHED } from "./messages.ts";

type Row = {
  id: string;
  state: CallState;
  created_at: number;
  facts: string;
  attempts: string;
  checks: string | null;
  due_at: number | null;
  provider_id: string | null;
  resolution: string | null;
};

const COLUMNS = "id, state, created_at, facts, attempts, checks, due_at, provider_id, resolution";

/** Where to start from, so that a list of a rare state does not read the common ones. */
const SOURCES = {
  running: "leases CROSS JOIN calls USING (serial) LEFT JOIN doubts USING (serial)",
  unknown: "doubts CROSS JOIN calls USING (serial)",
  done: "calls LEFT JOIN doubts USING (serial)",
} as const;

type Counted = "succeeded" | "refused" | "checking" | "needPerson";

const OUTCOME = `CASE state
  WHEN 'unknown' THEN iif((SELECT due_at FROM doubts WHERE serial = calls.serial) IS NULL, 'needPerson', 'checking')
  WHEN 'done' THEN iif(
    coalesce(resolution ->> 'outcome', 'executed') = 'executed' AND coalesce(reply_head ->> 'status', 200) < 300,
    'succeeded', 'refused')
  END`;

function toView(row: Row): CallView {
  return {
    id: row.id,
    state: row.state,
    ...JSON.parse(row.facts),
    providerId: row.provider_id,
    createdAt: new Date(row.created_at).toISOString(),
    attempts: JSON.parse(row.attempts),
    checks: JSON.parse(row.checks ?? "[]"),
    nextCheckAt: row.due_at === null ? null : new Date(row.due_at).toISOString(),
    resolution: JSON.parse(row.resolution ?? "null"),
  };
}

export class CallViews {
  readonly index: SearchIndex;
  readonly counts: Counts<Counted>;
  readonly #sql: SqlStorage;

  constructor(storage: DurableObjectStorage) {
    const { sql } = storage;
    this.#sql = sql;
    this.index = new SearchIndex(storage, "calls", (span) => this.#wordsIn(span));
    this.counts = new Counts<Counted>(sql, {
      table: "calls",
      outcome: OUTCOME,
      totalsUpTo: (serial) =>
        sql
          .exec<{ needPerson: number }>("SELECT count(*) AS needPerson FROM doubts WHERE serial <= ?", serial)
          .one(),
    });
  }

  get(id: string): CallView | undefined {
    const query = `SELECT ${COLUMNS} FROM ${SOURCES.done} WHERE serial = ? AND id = ?`;
    return Array.from(this.#sql.exec<Row>(query, serialOf(id) ?? 0, id), toView)[0];
  }

  async list({ states, before, limit, match = {}, needPerson }: CallPage): Promise<CallView[]> {
    const filter =
      needPerson === undefined ? "1" : `state = 'unknown' AND due_at IS ${needPerson ? "" : "NOT"} NULL`;
    const fields = SEARCHED.filter((field) => match[field] !== undefined);
    const [rarest] = fields;
    if (rarest) {
      const texts = fields.map((field) => match[field] ?? "");
      const matches = fields.map((field) => `facts ->> '${field}' = ?`).join(" AND ");
      const where = `${filter} AND state IN (SELECT value FROM json_each(?)) AND ${matches}`;
      return this.#find(match[rarest] ?? "", { before, limit }, where, [JSON.stringify(states), ...texts]);
    }
    return states
      .filter((state) => needPerson === undefined || state === "unknown")
      .flatMap((state) => {
        const query = `SELECT ${COLUMNS} FROM ${SOURCES[state]}
          WHERE state = ? AND ${filter} AND serial < ? ORDER BY serial DESC LIMIT ?`;
        return Array.from(this.#sql.exec<Row>(query, state, before, limit), toView);
      });
  }

  /** The newest calls that have a text as their reference, idempotency key or subject. */
  search(text: string, limit: number): Promise<CallView[]> {
    const where = `? IN (${SEARCHED.map((field) => `facts ->> '${field}'`).join()})`;
    return this.#find(text, { limit }, where, [text]);
  }

  #find(text: string, page: { before?: number; limit: number }, where: string, values: string[]) {
    const query = `SELECT ${COLUMNS} FROM ${SOURCES.done}
      WHERE serial > ? AND serial <= ? AND ${where} ORDER BY serial DESC LIMIT ${Number(page.limit)}`;
    return this.index.find(text, page, ({ after, last }) =>
      Array.from(this.#sql.exec<Row>(query, after, last, ...values), toView),
    );
  }

  #wordsIn({ after, last }: Span): string[] {
    const rows = this.#sql.exec<{ facts: string }>(
      "SELECT facts FROM calls WHERE serial > ? AND serial <= ?",
      after,
      last,
    );
    return Array.from(rows, (row): CallFacts => JSON.parse(row.facts)).flatMap((facts) =>
      SEARCHED.flatMap((field) => (facts[field] ? wordOf(facts[field]) : [])),
    );
  }
}
