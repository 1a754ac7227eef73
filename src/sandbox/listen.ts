import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { Hono } from "hono";

async function answer(app: Hono, origin: string, incoming: IncomingMessage, outgoing: ServerResponse) {
  const body = await buffer(incoming);
  const headers = Object.entries(incoming.headers).map(([name, value]): [string, string] => [
    name,
    String(value),
  ]);
  const init = { method: incoming.method, headers, body: body.length > 0 ? body : null };
  const response = await app.fetch(new Request(origin + incoming.url, init));
  outgoing.writeHead(response.status, [...response.headers].flat()).end(await response.bytes());
}

/** Takes a free loopback port. The app comes later, because the sandbox's servers need each other's URLs. */
export async function listen() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    url,
    serve(app: Hono): void {
      server.on("request", (incoming, outgoing) => {
        answer(app, url, incoming, outgoing).catch(() => outgoing.destroy());
      });
    },
    close(): void {
      server.close().closeAllConnections();
    },
  };
}
