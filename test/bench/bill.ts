// What a payment uses in its whole life, with traffic so thin that every request wakes its object.
import assert from "node:assert/strict";
import { RELEASE } from "../support/release.ts";
import { startGateway } from "./contenders.ts";
import { count, printTable } from "./load.ts";
import { INBOXES, LEDGERS, meterOf, sum } from "./meter.ts";
import { keyedWrite, sendOne, stripeEvent } from "./work.ts";

const HOUR_MS = 3_600_000;
const MONTH_MS = 30 * 24 * HOUR_MS;

/** Between two of a million payments in a month. */
const GAP_MS = MONTH_MS / 1_000_000;

const PARTS = {
  "Keyed write": { objects: LEDGERS, table: "calls", request: keyedWrite },
  Event: { objects: INBOXES, table: "events", request: stripeEvent },
};

/** workerd counts a deleted row but not its index entries, which the bill may. So the entries are counted here. */
async function indexEntries(meter, objects) {
  const indexes = await meter.sql(
    objects.slice(0, 1),
    "SELECT tbl_name AS owner, sql FROM sqlite_master WHERE type = 'index'",
  );
  const counts = indexes.map(
    ({ owner, sql }) => `(SELECT count(*) FROM ${owner} ${/\bWHERE\b.*/s.exec(sql)?.[0] ?? ""})`,
  );
  return sum((await meter.sql(objects, `SELECT ${[0, ...counts].join(" + ")} AS n`)).map(({ n }) => n));
}

async function lifeOf(peers, options, amount, { objects, table, request }) {
  await using gateway = await startGateway(peers, { ...options, metered: true });
  const meter = meterOf(gateway);
  const stored = async () =>
    sum((await meter.sql(objects, `SELECT count(*) AS n FROM ${table}`)).map(({ n }) => n));
  const emptyBytes = await meter.bytes(objects);

  peers.deliveries = [];
  const live = await meter.usage(amount, async () => {
    for (let i = 0; i < amount; i++) {
      await meter.command("evict");
      await sendOne(gateway.url, request(peers));
      await meter.idle();
      await meter.pass(GAP_MS);
    }
    await meter.pass(HOUR_MS);
  });
  assert.deepEqual([await stored(), peers.deliveries.length], [amount, table === "events" ? amount : 0]);
  const bytes = ((await meter.bytes(objects)) - emptyBytes) / amount;

  const entries = await indexEntries(meter, objects);
  const expiry = await meter.usage(amount, async () => {
    await meter.pass(MONTH_MS);
    await meter.pass(24 * HOUR_MS);
  });
  assert.equal(await stored(), 0, "records left after their time");
  const expired = expiry.rowsWritten + (entries - (await indexEntries(meter, objects))) / amount;
  const alarms = live.alarmsSet + expiry.alarmsSet;
  const requests = live.requests + live.alarmsRung + expiry.alarmsRung;
  return [live.rowsWritten, alarms, expired, live.rowsWritten + alarms + expired, requests, bytes];
}

export async function bill(peers, { scaled }) {
  const rows = [];
  for (const [name, options, amount] of [
    ["Payment (aim: 20 rows at most)", { sealed: true, settle: {} }, scaled(1400)],
    [`Payment at ${RELEASE}`, { released: true }, scaled(320)],
  ]) {
    const parts = [];
    for (const [part, kind] of Object.entries(PARTS))
      parts.push([`- ${part}`, ...(await lifeOf(peers, options, amount, kind))]);
    rows.push([name, ...parts[0].slice(1).map((value, i) => value + parts[1][i + 1])], ...parts);
  }
  printTable(
    "A payment's use, from arrival to expiry",
    [
      "",
      "Rows and entries",
      "Alarms set",
      "At expiry",
      "Rows written",
      "Object requests and alarms",
      "Bytes",
    ],
    rows.map(([name, ...figures]) => [name, ...figures.map(count)]),
  );
}
