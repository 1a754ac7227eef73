import { Hono } from "hono/tiny";
import { Json } from "../../encoding/json.ts";
import type { Identity } from "../access/identity.ts";
import { readRequestBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import type { Destination } from "../http/routing.ts";
import { invalid } from "./filter.ts";
import { authenticateOperator } from "./operator.ts";
import { MAX_REQUEST_BYTES, Records } from "./records.ts";

export const ADMIN_PATH = "/_gateway/admin/";

/** The request's JSON object. */
async function fieldsOf(request: Request): Promise<Record<string, unknown>> {
  const json = Json.parse(await readRequestBody(request, MAX_REQUEST_BYTES));
  return json.kind === "object" ? JSON.parse(json.source) : {};
}

interface Visit {
  readonly records: Records;
  readonly operator: Identity;
  readonly path: string;
  readonly query: URLSearchParams;
}

const api = new Hono<{ Bindings: Visit }>({ getPath: (_request, options) => options?.env?.path ?? "/" })
  .get("/stats", async (c) => {
    const { calls, events } = await c.env.records.stats();

    return c.json({
      calls: { running: calls.running, unknown: calls.unknown, needPerson: calls.needPerson },
      events: { pending: events.pending, failed: events.failed, oldestPendingAt: events.oldestAt },
    });
  })
  .get("/calls", async (c) => c.json(await c.env.records.calls(c.env.query)))
  .get("/calls/:id", async (c) => c.json(await c.env.records.call(c.req.param("id"))))
  .post("/calls/:id/resolve", async (c) =>
    c.json(await c.env.records.resolve(c.req.param("id"), await fieldsOf(c.req.raw), c.env.operator)),
  )
  .get("/events", async (c) => c.json(await c.env.records.events(c.env.query)))
  .post("/events/redeliver", async (c) => {
    const { state, ...others } = await fieldsOf(c.req.raw);
    // To ignore a filter would send more than was asked for.
    if (state !== "failed" || Object.keys(others).length > 0)
      throw invalid('The body must be { "state": "failed" }.');
    return c.json({ count: await c.env.records.redeliverFailed() });
  })
  .get("/events/:id", async (c) => c.json(await c.env.records.event(c.req.param("id"))))
  .get("/events/:id/body", async (c) =>
    c.body(await c.env.records.body(c.req.param("id")), 200, { "Content-Type": "application/json" }),
  )
  .post("/events/:id/redeliver", async (c) => c.json(await c.env.records.redeliver(c.req.param("id"))))
  .notFound(() => {
    throw new Problem("not_found", "The admin API has no such route.");
  })
  .onError((error) => {
    throw error;
  });

export async function handleAdmin(exchange: Exchange, { account, path }: Destination): Promise<Response> {
  const operator = await authenticateOperator(exchange);
  const records = new Records(exchange, account.name);
  const route = path.slice(ADMIN_PATH.length - 1).replace(/(.)\/$/, "$1");
  return api.fetch(exchange.request, { records, operator, path: route, query: exchange.url.searchParams });
}
