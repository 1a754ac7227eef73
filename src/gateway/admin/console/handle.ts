import { toText } from "../../../encoding/bytes.ts";
import { readRequestBody } from "../../http/body.ts";
import type { Exchange } from "../../http/exchange.ts";
import { Problem, problemOf, problemResponse } from "../../http/problem.ts";
import { adminAudience, refuseCrossSite } from "../operator.ts";
import { MAX_REQUEST_BYTES } from "../records.ts";
import { pageResponse, problemPage, signInPage } from "./page.ts";
import { CONSOLE_PATH, returnPath } from "./paths.ts";
import { routes, seeOther } from "./routes.ts";
import { checkCsrf, findSession, type Session, signIn } from "./session.ts";

async function readForm(request: Request): Promise<URLSearchParams> {
  return new URLSearchParams(toText(await readRequestBody(request, MAX_REQUEST_BYTES)));
}

/** A problem as a page, under the status and headers that it would have as JSON. */
async function refuse({ line }: Exchange, error: unknown, session: Session | undefined, next: string) {
  const problem = problemOf(error);
  line.outcome = problem.code;
  line.reason = problem.reason ?? problem.detail;
  const { status, headers } = problemResponse(problem);
  const page = session ? problemPage(problem.detail, line.requestId) : signInPage(next, problem.detail);
  const response = await pageResponse(page, session, status);
  for (const [name, value] of headers) if (!response.headers.has(name)) response.headers.set(name, value);
  return response;
}

/** The path of a visit: origin, session, CSRF token, page. */
export async function handleConsole(exchange: Exchange): Promise<Response> {
  const { request, url, line } = exchange;
  const audience = adminAudience(exchange);
  // A binding has no credential that a form could be tied to.
  if (exchange.binding)
    throw new Problem("not_found", "A service binding uses the admin API, not the console.");
  line.kind = "admin";

  const isPost = request.method === "POST";
  let next = isPost ? CONSOLE_PATH : url.pathname + url.search;
  let session: Session | undefined;
  try {
    refuseCrossSite(exchange);
    if (isPost && url.pathname === `${CONSOLE_PATH}/sign-in`) {
      const form = await readForm(request);
      next = returnPath(form.get("next"));
      const cookie = await signIn(exchange, audience, form.get("key")?.trim() ?? "");
      line.outcome = "signed_in";
      return seeOther(next, cookie);
    }
    session = await findSession(exchange, audience);
    const form = isPost ? await readForm(request) : new URLSearchParams();
    if (isPost) checkCsrf(session, form);
    return await routes.fetch(request, { exchange, session, form });
  } catch (error) {
    return refuse(exchange, error, session, next);
  }
}
