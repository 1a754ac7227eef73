// The least that a durable keyed write takes: one call to one of 16 objects, which inserts, forwards and updates.
// With DUTIES it also signs the call.
import { DurableObject } from "cloudflare:workers";
import { fetchInTime, logged } from "./duties.ts";
import { falconHeaders } from "./signer.ts";

async function forward(env, path, body) {
  const url = env.PROVIDER + path;
  if (env.DUTIES) return fetchInTime(url, { method: "POST", body, headers: await falconHeaders(env, body) });
  const response = await fetch(url, {
    method: "POST",
    body,
    headers: { "content-type": "application/json" },
  });
  return { status: response.status, reply: await response.arrayBuffer() };
}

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
    const answer = await forward(this.env, path, body);
    sql.exec("UPDATE calls SET status = ?, reply = ? WHERE key = ?", answer.status, answer.reply, key);
    return answer;
  }
}

export default {
  async fetch(request, env) {
    const key = request.headers.get("idempotency-key");
    const body = await request.text();
    const run = () => env.STORE.getByName(key[0]).run(key, new URL(request.url).pathname, body);
    if (env.DUTIES) return logged(run);
    const { status, reply } = await run();
    return new Response(reply, { status });
  },
};
