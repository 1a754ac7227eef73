// The least that a durable keyed write takes: one call to one of 16 objects, which inserts, forwards and updates.
import { DurableObject } from "cloudflare:workers";

export class Store extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec(
      "CREATE TABLE IF NOT EXISTS calls (key TEXT PRIMARY KEY, status INTEGER, reply BLOB)",
    );
  }

  async run(key, path, body) {
    const { sql } = this.ctx.storage;
    sql.exec("INSERT INTO calls (key) VALUES (?)", key);
    const response = await fetch(this.env.PROVIDER + path, {
      method: "POST",
      body,
      headers: { "content-type": "application/json" },
    });
    const reply = await response.arrayBuffer();
    sql.exec("UPDATE calls SET status = ?, reply = ? WHERE key = ?", response.status, reply, key);
    return { status: response.status, reply };
  }
}

export default {
  async fetch(request, env) {
    const key = request.headers.get("idempotency-key");
    const store = env.STORE.getByName(key[0]);
    const { status, reply } = await store.run(
      key,
      new URL(request.url).pathname,
      await request.arrayBuffer(),
    );
    return new Response(reply, { status });
  },
};
