// Hono, Stripe's SDK and one insert into one of 4 objects. The delivery that follows is one try, unsigned and unrecorded.
import { DurableObject } from "cloudflare:workers";
import { Hono } from "hono/tiny";
import Stripe from "stripe";

export class Store extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS events (id TEXT PRIMARY KEY, body TEXT)");
  }

  insert(id, body) {
    return this.ctx.storage.sql.exec("INSERT OR IGNORE INTO events VALUES (?, ?)", id, body).rowsWritten > 0;
  }
}

export default new Hono().post("/*", async (c) => {
  const body = await c.req.text();
  const { id } = await Stripe.webhooks.constructEventAsync(
    body,
    c.req.header("stripe-signature"),
    c.env.STRIPE_WEBHOOK_SECRET,
  );
  if (await c.env.STORE.getByName(String(Number.parseInt(id.at(-1), 16) % 4)).insert(id, body)) {
    c.executionCtx.waitUntil(fetch(c.env.APP, { method: "POST", body }));
  }
  return c.body(null);
});
