import { Hono } from "hono/tiny";
import { Json } from "../../encoding/json.ts";
import type { Identity } from "../access/identity.ts";
import { readRequestBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { Problem } from "../http/problem.ts";
import type { Destination } from "../http/routing.ts";
import { authenticateOperator } from "./operator.ts";
import { Records } from "./records.ts";

export const ADMIN_PATH = "/_gateway/admin/";

const api = new Hono<{ Bindings: { records: Records; operator: Identity; path: string } }>({
  getPath: (_request, options) => options?.env?.path ?? "/",
})
  .get("/calls", async (c) => c.json(await c.env.records.calls(c.req.query())))
  .get("/calls/:id", async (c) => c.json(await c.env.records.call(c.req.param("id"))))
  .post("/calls/:id/resolve", async (c) => {
    const outcome = Json.parse(await readRequestBody(c.req.raw, 4096)).text("outcome");
    return c.json(await c.env.records.resolve(c.req.param("id"), outcome, c.env.operator));
  })
  .get("/events", async (c) => c.json(await c.env.records.events(c.req.query())))
  .get("/events/:id", async (c) => c.json(await c.env.records.event(c.req.param("id"))))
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
  return api.fetch(exchange.request, { records, operator, path: route });
}
