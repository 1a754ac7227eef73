// An object that puts a table with search, counts and retention through random changes, beside a plain model.
import { DurableObject } from "cloudflare:workers";
import { COUNTS_SCHEMA, Counts } from "../../../src/gateway/store/counts.ts";
import { RETENTION_SCHEMA, Retention } from "../../../src/gateway/store/retention.ts";
import { SEARCH_SCHEMA, SearchIndex, wordOf } from "../../../src/gateway/store/search.ts";
import { nextSerial, timeOfSerial } from "../../../src/gateway/store/serial.ts";

const HOUR_MS = 3_600_000;
const KEPT_MS = 48 * HOUR_MS;
const config = { accounts: new Map([["shop", { retentionDays: 2 }]]) };

let now = 1_800_000_000_000;
Date.now = () => now;

function start(storage) {
  const { sql } = storage;
  const inSpan = ({ after, last }) =>
    sql
      .exec("SELECT * FROM records WHERE serial > ? AND serial <= ? ORDER BY serial DESC", after, last)
      .toArray();
  const search = new SearchIndex(storage, "records", (span) => inSpan(span).map(({ text }) => wordOf(text)));
  const counts = new Counts(sql, { table: "records", outcome: "iif(finished IS NULL, 'open', 'done')" });
  const deleted = (span) => search.prune(span);
  const retention = new Retention(sql, config, { table: "records", finishedAt: "finished", deleted });
  const find = (text, stretch) =>
    search.find(text, stretch, (span) =>
      inSpan(span).flatMap((row) => (row.text === text ? row.serial : [])),
    );
  return { search, counts, find, chores: [retention, counts, search] };
}

export class Records extends DurableObject {
  /** Gives pairs of what the store said and what the model says. */
  async run(seed, steps) {
    const { sql } = this.ctx.storage;
    sql.exec(`CREATE TABLE records (serial INTEGER PRIMARY KEY, account, text, finished);
      ${SEARCH_SCHEMA}${COUNTS_SCHEMA}${RETENTION_SCHEMA}`);
    let state = seed;
    const below = (limit) => {
      state = (state * 48_271) % 2_147_483_647;
      return state % limit;
    };
    const anyText = () => (below(3) ? `text ${below(300)}` : "common");
    const model = new Map();
    const pairs = [];
    let store = start(this.ctx.storage);
    let last = 0;

    for (let step = 1; step <= steps; step++) {
      now += below(50) ? below(2) : below(8 * HOUR_MS);
      const serials = [...model.keys()];
      const serial = serials.at(-1 - below(Math.min(serials.length, below(2) ? 5 : 999) || 1));
      const change = (query, ...values) =>
        store.counts.change(serial, () => sql.exec(query, ...values, serial));
      const action = serial ? below(20) : 0;
      if (action < 9) {
        last = nextSerial(last, 0, now);
        model.set(last, { text: anyText(), finished: null });
        sql.exec("INSERT INTO records VALUES (?, 'shop', ?, NULL)", last, model.get(last).text);
        store.search.note(last);
        store.counts.added(last);
      } else if (action < 17) {
        model.get(serial).finished = below(9) ? now : null;
        change("UPDATE records SET finished = ? WHERE serial = ?", model.get(serial).finished);
      } else if (action === 17) {
        model.get(serial).text = anyText();
        change("UPDATE records SET text = ? WHERE serial = ?", model.get(serial).text);
        store.search.note(serial);
      } else if (action === 18) {
        model.delete(serial);
        change("DELETE FROM records WHERE serial = ?");
      } else store = start(this.ctx.storage);

      for (const chore of store.chores) while (chore.dueAt() <= now) chore.run();
      const left = new Set(Array.from(sql.exec("SELECT serial FROM records").raw(), ([serial]) => serial));
      for (const [serial, { finished }] of model) {
        const age = finished === null ? 0 : now - finished;
        // A sweep may be an hour late, and never early.
        if (left.has(serial) ? age > KEPT_MS + HOUR_MS : age < KEPT_MS)
          pairs.push([`expiry of ${serial}`, "on time"]);
        if (!left.has(serial)) model.delete(serial);
      }
      if (step % 25 === 0) pairs.push(...(await compare(store, model, anyText(), serial)));
    }
    return pairs;
  }
}

async function compare({ find, counts }, model, text, before) {
  const serials = (keep) =>
    [...model].flatMap(([serial, record]) => (keep(record, serial) ? serial : [])).reverse();
  const { totals, hours } = await counts.read();
  const inHour = (at, isOpen) =>
    serials(
      ({ finished }, serial) =>
        (finished === null) === isOpen && timeOfSerial(serial) - (timeOfSerial(serial) % HOUR_MS) === at,
    ).length;
  return [
    [await find(text, { limit: 9999 }), serials((record) => record.text === text)],
    [
      await find(text, { before, limit: 7 }),
      serials((record, serial) => record.text === text && serial < before).slice(0, 7),
    ],
    [
      await find(text, { after: before, limit: 9999 }),
      serials((record, serial) => record.text === text && serial > before),
    ],
    [totals.open ?? 0, serials(({ finished }) => finished === null).length],
    [
      hours.map(({ counts: { open = 0, done = 0 } }) => [open, done]),
      hours.map(({ at }) => [inHour(at, true), inHour(at, false)]),
    ],
  ];
}

export default {
  async fetch(request, env) {
    const { seed, steps } = await request.json();
    return Response.json(await env.RECORDS.getByName(String(seed)).run(seed, steps));
  },
};
