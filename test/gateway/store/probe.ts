// The test Worker, with objects that also count what each query reads, and one that has no schema of its own.
import { DurableObject } from "cloudflare:workers";
import { migrate } from "../../../src/gateway/store/migrations.ts";
import { ClocksTable } from "../../../src/gateway/store/nonces/clocks-table.ts";
import * as worker from "../../support/worker.ts";

const cursors = [];

function metered(Base) {
  return class extends Base {
    constructor(ctx, env) {
      const { sql } = ctx.storage;
      const exec = sql.exec.bind(sql);
      sql.exec = (query, ...values) => {
        const cursor = exec(query, ...values);
        cursors.push({ query, cursor });
        return cursor;
      };
      super(ctx, env);
      this.unmetered = exec;
    }
    sql(query, ...values) {
      return this.unmetered(query, ...values).toArray();
    }
    /** The queries that all objects have run since the last time. */
    queries() {
      return cursors
        .splice(0)
        .map(({ query, cursor: { rowsRead, rowsWritten } }) => ({ query, rowsRead, rowsWritten }));
    }
    alarmTime() {
      return this.ctx.storage.getAlarm();
    }
  };
}

export const Ledger = metered(worker.Ledger);

export class Nonces extends metered(worker.Nonces) {
  /** Asks for nonces within one millisecond, as an object that has just started would. */
  draw(credential, now, count) {
    const clocks = new ClocksTable(this.ctx.storage.sql);
    return Array.from({ length: count }, () => clocks.next(credential, now));
  }
}

export class Blank extends DurableObject {
  migrate(steps) {
    try {
      migrate(this.ctx.storage, steps);
      return "migrated";
    } catch (error) {
      return error.message;
    }
  }
  sql(query) {
    return this.ctx.storage.sql.exec(query).toArray();
  }
}

export const { Inbox } = worker;
export default worker.default;
