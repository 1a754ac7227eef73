/** What a signed-in operator can reach. A POST gets here only with its session's CSRF token. */
import { Hono } from "hono/tiny";
import type { Exchange } from "../../http/exchange.ts";
import { Problem } from "../../http/problem.ts";
import { Records } from "../records.ts";
import { listPage } from "./list.ts";
import { overviewPage } from "./overview.ts";
import { pageResponse } from "./page.ts";
import { CALL_COLUMNS, EVENT_COLUMNS } from "./parts.ts";
import { CONSOLE_PATH, recordPath } from "./paths.ts";
import { callPage, eventPage } from "./record.ts";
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
  .get("/", async ({ env, req }) =>
    pageResponse(await overviewPage(env.exchange, req.query("page")), env.session),
  )
  .get("/sign-in", () => seeOther(CONSOLE_PATH))
  .post("/sign-out", ({ env }) => seeOther(CONSOLE_PATH, signOut(env.exchange)))
  .get("/accounts/:account/:kind", async ({ env, req }) => {
    const { account, kind } = req.param();
    if (kind !== "calls" && kind !== "events") throw noSuchPage();
    const records = recordsOf(env, account);
    const place = { config: env.exchange.config, account, kind, filter: req.query() } as const;
    const page =
      kind === "calls"
        ? listPage(place, CALL_COLUMNS, await records.calls(place.filter))
        : listPage(place, EVENT_COLUMNS, await records.events(place.filter));
    return pageResponse(page, env.session);
  })
  .get("/accounts/:account/calls/:id", async ({ env, req }) => {
    const { account, id } = req.param();
    return pageResponse(callPage(env.session, account, await recordsOf(env, account).call(id)), env.session);
  })
  .post("/accounts/:account/calls/:id/resolve", async ({ env, req }) => {
    const { account, id } = req.param();
    await recordsOf(env, account).resolve(id, env.form.get("outcome"), env.session.operator);
    return seeOther(recordPath(account, "calls", id));
  })
  .get("/accounts/:account/events/:id", async ({ env, req }) => {
    const { account, id } = req.param();
    return pageResponse(
      eventPage(env.session, account, await recordsOf(env, account).event(id)),
      env.session,
    );
  })
  .post("/accounts/:account/events/:id/redeliver", async ({ env, req }) => {
    const { account, id } = req.param();
    await recordsOf(env, account).redeliver(id);
    return seeOther(recordPath(account, "events", id));
  })
  .notFound(() => {
    throw noSuchPage();
  })
  .onError((error) => {
    throw error;
  });

function noSuchPage(): Problem {
  return new Problem("not_found", "The console has no such page.");
}
