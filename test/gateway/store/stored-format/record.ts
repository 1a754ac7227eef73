// Records what this release stores: `npx node test/gateway/store/stored-format/record.ts > .../v3.json`.
// Add a fixture with each change of schema. Never edit or remove one that was released.
import { setTimeout as sleep } from "node:timers/promises";
import { LEDGER_MIGRATIONS } from "../../../../src/gateway/calls/ledger/schema.ts";
import { objectOf } from "../support.ts";
import { startScene } from "./scene.ts";

/** The full-text index makes its own tables. Triggers come last, so that restoring rows does not fire them. */
const TABLES = `SELECT name, sql FROM sqlite_master
  WHERE sql IS NOT NULL AND name NOT GLOB '_*' AND name NOT GLOB 'search_words_*' ORDER BY type = 'trigger'`;

/** The SQL that makes an object again, or nothing if it holds no record. */
async function dump(object) {
  const statements = [];
  for (const { name, sql } of await object("sql", TABLES)) {
    statements.push(sql.replace(/--.*/g, "").replace(/\s+/g, " "));
    if (!sql.startsWith("CREATE TABLE")) continue;
    const columns = await object("sql", `PRAGMA table_info(${name})`);
    const values = columns.map((column) => `quote(${column.name})`).join(" || ', ' || ");
    for (const { row } of await object("sql", `SELECT ${values} AS row FROM ${name}`)) {
      statements.push(`INSERT INTO ${name} VALUES (${row})`);
    }
  }
  return statements.some((statement) => /^INSERT INTO (?!schema|counts)/.test(statement)) && statements;
}

const version = LEDGER_MIGRATIONS.length;
const { gateway, provider, app, singleUseToken, pay, readCards, admin, shop, notify } =
  await startScene(version);
const at = Date.now();
await shop("ann", "", { key: "first", body: "" });
app.status = 500;
await notify(at);
await pay("done");
await pay("done");
await pay("by-token", singleUseToken);
await readCards();
provider.status = 503;
await pay("unknown");
const providerKey = provider.keys.at(-1);
provider.status = 500;
await pay("errored");
for (const outcome of ["executed", "not_executed"]) {
  await pay(outcome);
  const { id } = (await admin("/calls")).json().items.find(({ reference }) => reference === outcome);
  await admin(`/calls/${id}/resolve`, JSON.stringify({ outcome }));
}

// For the delivery to fail, and the outboxes to empty.
await sleep(2000);
const objects = [];
for (const [binding, group] of [
  ["LEDGER", "deposits"],
  ["NONCES", "clocks"],
  ["NONCES", "tokens"],
  ["NONCES", "owners"],
  ["NONCES", "budgets-subject"],
  ["INBOX", "shop"],
]) {
  for (let shard = 0; shard < 16; shard++) {
    const name = `${group}/${shard}`;
    const sql = await dump(objectOf(gateway, binding, name));
    if (sql) objects.push({ binding, name, sql });
  }
}
const namespace = await gateway.miniflare.getKVNamespace("EDGE_COPY");
const kv = {};
for (const { name } of (await namespace.list()).keys) kv[name] = await namespace.get(name);
console.log(JSON.stringify({ version, at, providerKey, delivery: app.bodies[0], kv, objects }, null, 2));
await gateway.close();
