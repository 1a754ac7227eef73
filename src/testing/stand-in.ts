/** A server that is not there: it records what the gateway sends it, and answers as the test says. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { compileRoute, pathSegments, ROUTE_SYNTAX, type Route } from "../gateway/config/route.ts";
import type { ReceivedCall, Reply, StandIn } from "./api.ts";

/** No reply means that the line is dropped. */
type Behaviour = (call: ReceivedCall) => Reply | undefined | Promise<Reply | undefined>;

export interface Role {
  /** What it does with no instruction. */
  readonly usually: Behaviour;
  readonly basePath?: string;
  /** Answers the gateway's own requests, such as for a token, which are not the test's concern. */
  aside?(call: ReceivedCall): Reply | undefined;
  /** Headers to add to a reply with this body. */
  sign?(body: string): Record<string, string>;
  /** Sees each call that was answered with 2xx. */
  onTaken?(call: ReceivedCall): void;
}

async function read(request: IncomingMessage, basePath = ""): Promise<ReceivedCall> {
  const url = new URL(
    String(request.headers["mf-original-url"] ?? request.url),
    `https://${request.headers.host}`,
  );
  const headers = Object.entries(request.headers).filter(([name]) => !name.startsWith("mf-"));
  const { pathname } = url;
  return {
    method: request.method ?? "GET",
    url: url.href,
    path: pathname.startsWith(`${basePath}/`) ? pathname.slice(basePath.length) : pathname,
    headers: Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
    body: await text(request),
  };
}

/** `onError` gets what the test's own functions throw, which would otherwise pass for a provider's 500. */
export function createStandIn(role: Role, onError: (error: unknown) => void) {
  const calls: ReceivedCall[] = [];
  const instructions: { route: Route; behave: Behaviour }[] = [];

  function instruct(route: string, behave: Behaviour): void {
    if (!ROUTE_SYNTAX.test(route)) throw new TypeError(`"${route}" is not "METHOD /path", as in a rule.`);
    instructions.unshift({ route: compileRoute(route), behave });
  }

  async function replyTo(call: ReceivedCall): Promise<Reply | undefined> {
    const aside = role.aside?.(call);
    if (aside) return aside;
    calls.push(call);
    const instruction = instructions.find(({ route }) => route.match(call.method, pathSegments(call.path)));
    const reply = await (instruction?.behave ?? role.usually)(call);
    if (reply && (reply.status ?? 200) < 300) role.onTaken?.(call);
    return reply;
  }

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const call = await read(request, role.basePath).catch(() => undefined);
    const reply = call && (await replyTo(call).catch(onError));
    if (!reply) return void response.destroy();
    const { status = 200, json, body = json === undefined ? "" : JSON.stringify(json) } = reply;
    const headers = new Headers({ ...role.sign?.(body), ...reply.headers });
    if (json !== undefined && !headers.has("content-type")) headers.set("content-type", "application/json");
    // workerd sends a read again if a connection that it has used before is dropped.
    headers.set("connection", "close");
    response.writeHead(status, Object.fromEntries(headers)).end(body);
  }

  const standIn: StandIn = {
    calls,
    answer: (route, reply) => instruct(route, typeof reply === "function" ? reply : () => reply),
    hang: (route) => instruct(route, () => new Promise(() => {})),
    drop: (route) => instruct(route, () => undefined),
    reset() {
      calls.length = 0;
      instructions.length = 0;
    },
  };
  return { standIn, service: { node: handle } };
}
