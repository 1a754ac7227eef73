/**
 * Counts a table's records by outcome, in all and for each of the last 24 hours. One row holds the counts up to a
 * serial, and the few records after it are counted when asked for. So a record that finishes promptly writes nothing.
 */
import { sleep } from "../http/timeout.ts";
import type { Chore } from "./jobs.ts";
import { firstSerialAt, timeOfSerial } from "./serial.ts";

/** Part of a migration step, so never edited. */
export const COUNTS_SCHEMA = `
  CREATE TABLE counts (id INTEGER PRIMARY KEY CHECK (id = 1), last INTEGER NOT NULL, tally TEXT NOT NULL);`;

const HOUR_MS = 60 * 60_000;
const HOURS = 24;

/** So many records are left uncounted, since they are likely to change. As many again are counted in one write. */
const NEWEST = 32;
const BATCH = 500;

type Tally<Outcome extends string> = Partial<Record<Outcome, number>>;

/** The records made in the hour that begins at `at`, in milliseconds, by their outcome now. */
export interface Hour<Outcome extends string> {
  readonly at: number;
  readonly counts: Tally<Outcome>;
}

interface Counted<Outcome extends string> {
  readonly totals: Tally<Outcome>;
  readonly hours: Record<number, Tally<Outcome>>;
}

interface Records<Outcome extends string> {
  /** It has the key `serial`. */
  readonly table: string;
  /** SQL for a record's outcome, which is NULL for one that does not count. */
  readonly outcome: string;
  /** For a table that is older than its counts: the totals up to a serial, from an index. Asked once. */
  totalsUpTo?(serial: number): Tally<Outcome>;
}

function firstHour(): number {
  return (Math.floor(Date.now() / HOUR_MS) - HOURS + 1) * HOUR_MS;
}

/** When each of the last 24 hours began, oldest first. */
export function lastHours(): number[] {
  const first = firstHour();
  return Array.from({ length: HOURS }, (_, i) => first + i * HOUR_MS);
}

function add<Outcome extends string>(
  counted: Counted<Outcome>,
  serial: number,
  outcome: Outcome | null,
  count: number,
) {
  if (outcome === null) return;
  const at = Math.floor(timeOfSerial(serial) / HOUR_MS) * HOUR_MS;
  counted.hours[at] ??= {};
  for (const tally of [counted.totals, counted.hours[at]]) tally[outcome] = (tally[outcome] ?? 0) + count;
}

export class Counts<Outcome extends string> implements Chore {
  readonly #sql: SqlStorage;
  readonly #records: Records<Outcome>;
  /** No serial above this is in the stored counts. */
  #last: number;
  /** How many records follow it, counted no further than is needed. */
  #waiting = 0;

  constructor(sql: SqlStorage, records: Records<Outcome>) {
    this.#sql = sql;
    this.#records = records;
    const [row] = sql.exec<{ last: number }>("SELECT last FROM counts");
    this.#last = row?.last ?? firstSerialAt(firstHour()) - 1;
    if (!row) this.#save(this.#last, { totals: records.totalsUpTo?.(this.#last) ?? {}, hours: {} });
    this.#countWaiting();
  }

  /** Call it after a record is added. */
  added(serial: number): void {
    if (serial <= this.#last) this.#move(serial, null);
    else if (++this.#waiting === 2 * NEWEST) this.run();
  }

  /** Wraps every write that may change a record's outcome or delete it, other than its expiry. */
  change<Result>(serial: number, write: () => Result): Result {
    if (serial > this.#last) return write();
    const before = this.#outcomeOf(serial);
    const result = write();
    this.#move(serial, before);
    return result;
  }

  dueAt(): number | undefined {
    return this.#waiting >= 2 * NEWEST ? Date.now() : undefined;
  }

  run(): void {
    const { table } = this.#records;
    const query = `SELECT max(serial) AS last FROM (SELECT serial FROM ${table} WHERE serial > ? AND serial <=
      (SELECT serial FROM ${table} ORDER BY serial DESC LIMIT 1 OFFSET ${NEWEST}) ORDER BY serial LIMIT ${BATCH})`;
    const { last } = this.#sql.exec<{ last: number | null }>(query, this.#last).one();
    if (last !== null) this.#save(last, this.#countUpTo(last));
    this.#countWaiting();
  }

  /** The hours come oldest first, and end with this one. A total is right only for an outcome that never expires. */
  async read(): Promise<{ totals: Tally<Outcome>; hours: Hour<Outcome>[] }> {
    for (; this.dueAt() !== undefined; await sleep(0)) this.run();
    const { totals, hours } = this.#countUpTo(Number.MAX_SAFE_INTEGER);
    return { totals, hours: lastHours().map((at) => ({ at, counts: hours[at] ?? {} })) };
  }

  #countWaiting(): void {
    const query = `SELECT count(*) AS count FROM (SELECT 1 FROM ${this.#records.table} WHERE serial > ? LIMIT ${2 * NEWEST})`;
    this.#waiting = this.#sql.exec<{ count: number }>(query, this.#last).one().count;
  }

  #outcomeOf(serial: number): Outcome | null {
    const { table, outcome } = this.#records;
    const query = `SELECT ${outcome} AS outcome FROM ${table} WHERE serial = ?`;
    return this.#sql.exec<{ outcome: Outcome | null }>(query, serial).toArray()[0]?.outcome ?? null;
  }

  #move(serial: number, before: Outcome | null): void {
    const after = this.#outcomeOf(serial);
    if (after === before) return;
    const { last, counted } = this.#load();
    if (serial > last) return;
    add(counted, serial, before, -1);
    add(counted, serial, after, 1);
    this.#save(last, counted);
  }

  #countUpTo(serial: number): Counted<Outcome> {
    const { table, outcome } = this.#records;
    const { last, counted } = this.#load();
    const query = `SELECT min(serial) AS first, ${outcome} AS counted, count(*) AS count FROM ${table} NOT INDEXED
      WHERE serial > ? AND serial <= ? GROUP BY serial / ${firstSerialAt(HOUR_MS)}, counted`;
    for (const row of this.#sql.exec<{ first: number; counted: Outcome | null; count: number }>(
      query,
      last,
      serial,
    ))
      add(counted, row.first, row.counted, row.count);
    return counted;
  }

  #load(): { last: number; counted: Counted<Outcome> } {
    const { last, tally } = this.#sql
      .exec<{ last: number; tally: string }>("SELECT last, tally FROM counts")
      .one();
    this.#last = last;
    return { last, counted: JSON.parse(tally) };
  }

  #save(last: number, { totals, hours }: Counted<Outcome>): void {
    const first = firstHour();
    const recent = Object.fromEntries(Object.entries(hours).filter(([at]) => Number(at) >= first));
    this.#sql.exec(
      "INSERT OR REPLACE INTO counts VALUES (1, ?, ?)",
      last,
      JSON.stringify({ totals, hours: recent }),
    );
    this.#last = last;
  }
}
