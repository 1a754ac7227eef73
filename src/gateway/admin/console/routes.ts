/** What a signed-in operator can reach. A POST gets here only with its session's CSRF token. */
import { Hono } from "hono/tiny";
import type { Exchange } from "../../http/exchange.ts";
import { Problem } from "../../http/problem.ts";
import { invalid } from "../filter.ts";
import { Records } from "../records.ts";
import { CALL_COLUMNS, EVENT_COLUMNS } from "./columns.ts";
import { listPage, UNKNOWN_CALLS } from "./list.ts";
import { overviewPage } from "./overview.ts";
import { pageResponse } from "./page.ts";
import { CONSOLE_PATH, recordPath, withQuery } from "./paths.ts";
import { bodyPage, callPage, eventPage } from "./record.ts";
import { searchPage } from "./search.ts";
import { type Session, signOut } from "./session.ts";

interface Visit {
  readonly exchange: Exchange;
  readonly session: Session;
  readonly form: URLSearchParams;
}

export function seeOther(path: string, cookie?: string): Response {
  return new Response(null, {
    status: 303,
    headers: { Location: path, ...(cookie && { "Set-Cookie": cookie }) },
  });
}

function recordsOf({ exchange }: Visit, account: string): Records {
  if (!exchange.config.accounts.has(account)) throw new Problem("not_found", "There is no such account.");
  exchange.line.account = account;
  return new Records(exchange, account);
}

export const routes = new Hono<{ Bindings: Visit }>({ strict: false })
  .basePath(CONSOLE_PATH)
  .get("/", async ({ env }) => pageResponse(await overviewPage(env), env.session))
  .get("/search", async ({ env }) => {
    const text = env.exchange.url.searchParams.get("q") ?? "";
    const found = text.trim() ? await searchPage(env.exchange, text) : CONSOLE_PATH;
    return typeof found === "string" ? seeOther(found) : pageResponse(found, env.session);
  })
  .get("/sign-in", () => seeOther(CONSOLE_PATH))
  .post("/sign-out", ({ env }) => seeOther(CONSOLE_PATH, signOut(env.exchange)))
  .get("/accounts/:account/calls", async ({ env, req }) => {
    const { account } = req.param();
    const query = env.exchange.url.searchParams;
    const unknown = query.get("unknown") ?? "";
    if (unknown && !UNKNOWN_CALLS.has(unknown))
      throw invalid('unknown must be "needs you" or "being checked".');
    const calls = await recordsOf(env, account).calls(query, UNKNOWN_CALLS.get(unknown));
    return pageResponse(listPage(env, account, "calls", CALL_COLUMNS, calls), env.session);
  })
  .get("/accounts/:account/calls/:id", async ({ env, req }) => {
    const { account, id } = req.param();
    return pageResponse(callPage(env.session, account, await recordsOf(env, account).call(id)), env.session);
  })
  .post("/accounts/:account/calls/:id/resolve", async ({ env, req }) => {
    const { account, id } = req.param();
    await recordsOf(env, account).resolve(id, Object.fromEntries(env.form), env.session.operator);
    return seeOther(recordPath(account, "calls", id));
  })
  .get("/accounts/:account/events", async ({ env, req }) => {
    const { account } = req.param();
    const events = await recordsOf(env, account).events(env.exchange.url.searchParams);
    return pageResponse(listPage(env, account, "events", EVENT_COLUMNS, events), env.session);
  })
  .post("/accounts/:account/events/redeliver", async ({ env, req }) => {
    const { account } = req.param();
    const redelivered = String(await recordsOf(env, account).redeliverFailed());
    return seeOther(withQuery(CONSOLE_PATH, { account, redelivered }));
  })
  .get("/accounts/:account/events/:id", async ({ env, req }) => {
    const { account, id } = req.param();
    const event = await recordsOf(env, account).event(id);
    return pageResponse(eventPage(env.session, account, event, env.exchange.config.showBodies), env.session);
  })
  .get("/accounts/:account/events/:id/body", async ({ env, req }) => {
    const { account, id } = req.param();
    return pageResponse(bodyPage(account, id, await recordsOf(env, account).body(id)), env.session);
  })
  .post("/accounts/:account/events/:id/redeliver", async ({ env, req }) => {
    const { account, id } = req.param();
    await recordsOf(env, account).redeliver(id);
    return seeOther(recordPath(account, "events", id));
  })
  .notFound(() => {
    throw new Problem("not_found", "The console has no such page.");
  })
  .onError((error) => {
    throw error;
  });
