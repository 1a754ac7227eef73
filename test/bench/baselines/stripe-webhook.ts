// Hono, Stripe's SDK and one insert into one of 4 objects. The delivery that follows is one unsigned try.
// With DUTIES it also notes that the delivery succeeded, without which it could never know what to try again.
import { DurableObject } from "cloudflare:workers";
import { Hono } from "hono/tiny";
import Stripe from "stripe";

export class Store extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec(
      "CREATE TABLE IF NOT EXISTS events (id TEXT PRIMARY KEY, delivered INTEGER, body TEXT)",
    );
  }

  insert(id, body) {
    return (
      this.ctx.storage.sql.exec("INSERT OR IGNORE INTO events VALUES (?, 0, ?)", id, body).rowsWritten > 0
    );
  }

  delivered(id) {
    this.ctx.storage.sql.exec("UPDATE events SET delivered = 1 WHERE id = ?", id);
  }
}

export default new Hono().post("/*", async (c) => {
  const body = await c.req.text();
  const { id } = await Stripe.webhooks.constructEventAsync(
    body,
    c.req.header("stripe-signature"),
    c.env.STRIPE_WEBHOOK_SECRET,
  );
  const store = c.env.STORE.getByName(String(Number.parseInt(id.at(-1), 16) % 4));
  if (await store.insert(id, body)) {
    const delivery = fetch(c.env.APP, { method: "POST", body });
    c.executionCtx.waitUntil(c.env.DUTIES ? delivery.then(() => store.delivered(id)) : delivery);
  }
  return c.body(null);
});
