// What a budget adds to a keyed write, with its window nearly full.
import assert from "node:assert/strict";
import { BOUNDED, startGateway } from "./contenders.ts";
import { count, median, printTable } from "./load.ts";
import { BUDGETS, meterOf } from "./meter.ts";
import { keyedWrite, sendOne } from "./work.ts";

/** Gives a function that sends so many writes, one at a time, and gives what each used. */
function measurer(peers, gateway) {
  const meter = meterOf(gateway);
  return async (times, target, status) => {
    const ms = [];
    const { requests, alarmsRung, alarmsSet, rowsRead, rowsWritten } = await meter.usage(times, async () => {
      for (let i = 0; i < times; i++) {
        const startedAt = performance.now();
        await sendOne(gateway.url, keyedWrite(peers, undefined, target), status);
        ms.push(performance.now() - startedAt);
      }
    });
    return [
      ...[requests + alarmsRung, rowsRead, rowsWritten + alarmsSet].map(count),
      `${count(median(ms))} ms`,
    ];
  };
}

/** Copies the one spend that has been made, into the milliseconds before it. */
async function fill(meter, copies) {
  await meter.sql(
    BUDGETS,
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${copies})
     INSERT INTO spends SELECT key, budget, at - i, id || i, units FROM n, (SELECT * FROM spends LIMIT 1)`,
  );
  const [{ used }] = await meter.sql(BUDGETS, "SELECT used FROM windows");
  await meter.sql(BUDGETS, `UPDATE windows SET used = '${BigInt(used) * BigInt(copies + 1)}'`);
}

export async function budgets(peers, { scaled }) {
  const times = scaled(200);
  const rows = [];
  for (const max of [undefined, 1000, 100_000]) {
    await using gateway = await startGateway(peers, { budget: max, metered: true });
    const measure = measurer(peers, gateway);
    await measure(times);
    const plain = await measure(times);
    if (!max) {
      rows.push(["No budget in the config", ...plain]);
      continue;
    }
    await measure(1, BOUNDED);
    await fill(meterOf(gateway), max - 2 * times - 1);
    await measure(times, BOUNDED);
    peers.calls = 0;
    rows.push(
      [`max ${count(max)}: a rule with neither`, ...plain],
      ["- With spends and creates", ...(await measure(times, BOUNDED))],
      ["- The first refusal", ...(await measure(1, BOUNDED, 429))],
      ["- Later refusals (aim: no row written)", ...(await measure(times, BOUNDED, 429))],
    );
    assert.equal(peers.calls, times, "calls at the provider");
  }
  printTable(
    "A keyed write and its budget (aim: the same at any max, and nothing for a rule with neither)",
    ["Call", "Object requests and alarms", "Rows read", "Rows written", "Median time"],
    rows,
  );
}
