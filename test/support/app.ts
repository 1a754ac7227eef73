import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { Webhook } from "standardwebhooks";

export const newDeliverySecret = () => `whsec_${randomBytes(24).toString("base64")}`;

/**
 * The merchant's app. Each delivery is checked with the `standardwebhooks` library and added to `attempts`;
 * those that pass and are answered with 2xx are also added to `events`.
 * Replace `answer` to fail, stall or redirect: it gives `{ status, headers }`, now or later.
 */
export async function startApp() {
  const app = { secret: newDeliverySecret(), attempts: [], events: [], answer: () => ({ status: 204 }) };
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    if (!chunks) return;
    const text = Buffer.concat(chunks).toString();
    const delivery = { id: request.headers["webhook-id"], path: request.url, headers: request.headers, text };
    app.attempts.push(delivery);
    try {
      Object.assign(delivery, new Webhook(app.secret).verify(text, request.headers));
    } catch {
      response.writeHead(401).end();
      return;
    }
    const { status, headers } = await app.answer(delivery);
    if (status < 300) app.events.push(delivery);
    response.writeHead(status, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(app, {
    url: `http://127.0.0.1:${server.address().port}/events`,
    close() {
      server.closeAllConnections();
      server.close();
    },
  });
}
