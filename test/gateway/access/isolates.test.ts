import { randomUUID } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { startTwoIsolates } from "../store/support.ts";
import { tally, times } from "./support.ts";

test("200 simultaneous calls through two isolates against a budget of 50 send exactly 50", async () => {
  const world = await startTwoIsolates((config) => {
    config.budgets = { calls: { per: "caller", seconds: 3600, max: 50 } };
    config.accounts.aza.allow[0].spends = { calls: 1 };
  });
  onTestFinished(() => world.close());
  const burst = (count) =>
    times(count, (i) =>
      (i % 2 ? world : world.second).call("aza", {
        ...world.sim.aza.sample(randomUUID()),
        key: randomUUID(),
      }),
    );

  expect(tally(await burst(200))).toEqual({ 201: 50, budget_exceeded: 150 });
  expect(world.sim.aza.counts).toEqual({ received: 50, executed: 50 });

  // The first refusal is announced in the background. After that, no object of any kind writes a row.
  await expect.poll(() => world.app.events).toMatchObject([{ type: "gateway.budget_exceeded" }]);
  await expect
    .poll(() => world.gateway.objects("NONCES", "budgets-caller", "sql", "SELECT 1 FROM budget_jobs"))
    .toEqual([]);
  await world.gateway.objects("LEDGER", "aza", "queries");
  expect(tally(await burst(20))).toEqual({ budget_exceeded: 20 });
  const queries = await world.gateway.objects("LEDGER", "aza", "queries");
  expect(queries.some(({ query }) => query.includes("FROM spends"))).toBe(true);
  expect(queries.filter(({ rowsWritten }) => rowsWritten > 0)).toEqual([]);
});
