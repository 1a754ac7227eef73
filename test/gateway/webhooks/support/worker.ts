// The test Worker, with timers that a test can hurry and an inbox that notes how SQLite runs its queries.
import worker, { Inbox as TestInbox } from "../../../support/worker.ts";

export { Internal, Ledger, Nonces } from "../../../support/worker.ts";

const plans = {};
let speed = 1;

const realSetTimeout = setTimeout;
globalThis.setTimeout = (callback, ms, ...values) => realSetTimeout(callback, ms / speed, ...values);

export class Inbox extends TestInbox {
  constructor(ctx, env) {
    const { sql } = ctx.storage;
    const exec = sql.exec.bind(sql);
    sql.exec = (query, ...values) => {
      if (/^(SELECT|INSERT|UPDATE|DELETE)\b.*\b(events|seen|latest)\b/s.test(query))
        plans[query] ??= Array.from(exec(`EXPLAIN QUERY PLAN ${query}`, ...values), ({ detail }) => detail);
      return exec(query, ...values);
    };
    super(ctx, env);
    this.unnoted = exec;
  }
  sql(query, ...values) {
    return this.unnoted(query, ...values).toArray();
  }
}

export default {
  fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/__plans") return Response.json(plans);
    if (pathname !== "/__speed") return worker.fetch(request, env, context);
    speed = Number(searchParams.get("times"));
    return new Response();
  },
};
