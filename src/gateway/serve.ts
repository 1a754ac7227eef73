import type { Provider } from "../providers/kit/provider.ts";
import { addCorsHeaders, answerPreflight, isPreflight } from "./access/cors.ts";
import { ADMIN_PATH, handleAdmin } from "./admin/api.ts";
import { handleConsole } from "./admin/console/handle.ts";
import { isConsolePath } from "./admin/console/paths.ts";
import { handleMetrics, METRICS_PATH } from "./admin/metrics.ts";
import { handleCall } from "./calls/handle.ts";
import { discardRequestBody } from "./http/body.ts";
import type { Exchange } from "./http/exchange.ts";
import { problemOf, problemResponse } from "./http/problem.ts";
import { findAccount } from "./http/routing.ts";
import { type LogLine, log } from "./log.ts";
import { handleWebhook, WEBHOOK_PATH } from "./webhooks/handle.ts";

function dispatch(exchange: Exchange): Response | Promise<Response> {
  const { request, url, line } = exchange;
  if (isPreflight(request)) return answerPreflight(exchange);
  if (url.pathname === "/_gateway/health") return Response.json({ ok: true });
  if (isConsolePath(url.pathname)) return handleConsole(exchange);
  if (url.pathname === METRICS_PATH) return handleMetrics(exchange);

  const destination = findAccount(exchange);
  line.account = destination.account.name;
  if (WEBHOOK_PATH.test(destination.path)) {
    line.kind = "webhook";
    return handleWebhook(exchange, destination);
  }
  if (destination.path.startsWith(ADMIN_PATH)) {
    line.kind = "admin";
    return handleAdmin(exchange, destination);
  }
  line.kind = "call";
  return handleCall(exchange, destination);
}

/** With no account there is no telling whose SDK asked, and some take any JSON without `error` for a success. */
const ANY_SDK: Pick<Provider, "errorFields"> = {
  errorFields: ({ code, detail }) => ({ error: { type: "gateway_error", code, message: detail } }),
};

function refuse({ config, line }: Exchange, error: unknown): Response {
  const problem = problemOf(error);
  line.outcome = problem.code;
  line.reason = problem.reason ?? problem.detail;
  const provider = line.kind === "call" ? config.accounts.get(line.account ?? "")?.provider : undefined;
  return problemResponse(problem, line.account === undefined ? ANY_SDK : provider);
}

/** Answers any request, and writes its one line of the log. */
export async function serve({
  request,
  config,
  env,
  context,
  binding,
}: Omit<Exchange, "url" | "line">): Promise<Response> {
  const startedAt = Date.now();
  const requestId = crypto.randomUUID();
  const line: LogLine = { kind: "request", requestId };
  const exchange = { request, config, env, context, binding, url: new URL(request.url), line };
  let response: Response;
  try {
    response = await dispatch(exchange);
  } catch (error) {
    response = refuse(exchange, error);
    await discardRequestBody(request);
  }

  const { headers } = response;
  line.status = response.status;
  line.ms = Date.now() - startedAt;
  headers.set("Gateway-Request-Id", requestId);
  headers.set("Cache-Control", "no-store");
  if (line.kind === "call") {
    const { providerMs = 0 } = line;
    headers.set(
      "Server-Timing",
      `gateway;dur=${Math.max(line.ms - providerMs, 0)}, provider;dur=${providerMs}`,
    );
  }
  addCorsHeaders(exchange, headers);
  // Health checks and preflights that pass would only crowd the log.
  if (line.kind !== "request" || line.outcome) log(line);
  return response;
}
