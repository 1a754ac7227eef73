// The test Worker, with timers that a test can hurry and an inbox that counts its rows and alarms.
import worker, { Inbox as TestInbox } from "../../../support/worker.ts";

export { Internal, Ledger, Nonces } from "../../../support/worker.ts";

const cursors = [];
let alarms = 0;
let speed = 1;

const realSetTimeout = setTimeout;
globalThis.setTimeout = (callback, ms, ...values) => realSetTimeout(callback, ms / speed, ...values);

export class Inbox extends TestInbox {
  constructor(ctx, env) {
    const { sql } = ctx.storage;
    const exec = sql.exec.bind(sql);
    sql.exec = (query, ...values) => {
      const cursor = exec(query, ...values);
      cursors.push(cursor);
      return cursor;
    };
    const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
    ctx.storage.setAlarm = (time) => {
      alarms++;
      return setAlarm(time);
    };
    super(ctx, env);
    this.uncounted = exec;
  }
  sql(query, ...values) {
    return this.uncounted(query, ...values).toArray();
  }
}

function rowsSinceLast() {
  const rows = { read: 0, written: alarms };
  alarms = 0;
  for (const { rowsRead, rowsWritten } of cursors.splice(0)) {
    rows.read += rowsRead;
    rows.written += rowsWritten;
  }
  return rows;
}

export default {
  fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/__rows") return Response.json(rowsSinceLast());
    if (pathname !== "/__speed") return worker.fetch(request, env, context);
    speed = Number(searchParams.get("times"));
    return new Response();
  },
};
