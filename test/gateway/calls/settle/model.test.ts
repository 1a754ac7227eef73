import { setTimeout as sleep } from "node:timers/promises";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { eventually, payment } from "../ledger/support.ts";
import { startSettling } from "./support.ts";

const SEED = 20_261_223;

/** How a first attempt comes to be in doubt. With `late`, its lease ends before its record arrives. */
const FATES = {
  cutBefore: { fault: { at: "before", do: "cut" } },
  cutAfter: { fault: { at: "after", do: "cut" } },
  lateReply: { late: true },
  lateThrottle: { late: true, fault: { at: "before", do: "reply", status: 429 } },
  lateCut: { late: true, fault: { at: "after", do: "cut" } },
};

/** Each step begins so many milliseconds after the doubt, whatever the others and the checks are doing. */
const history = fc.record({
  account: fc.constantFrom("aza", "stripe", "kicc", "ipay"),
  fate: fc.constantFrom(...Object.keys(FATES)),
  steps: fc.array(fc.record({ do: fc.constantFrom("repeat", "repeat", "resolve"), at: fc.nat(900) }), {
    maxLength: 3,
  }),
  recordAt: fc.nat(900),
});

async function play(world, { account, fate, steps, recordAt }) {
  const call = payment(world, account);
  const { fault, late } = FATES[fate];
  if (fault) call.fail(fault);
  if (late) await call.spoilTrips({ record: "held" });
  const first = call.send();
  await (late ? call.arrived().then(call.endLease) : first);
  const { id } = await call.record();

  const actions = {
    repeat: call.send,
    // An operator who sees the order at the provider says so, and otherwise waits.
    resolve: () =>
      call.executions() > 0 && world.admin(account, `/calls/${id}/resolve`, { outcome: "executed" }),
    record: () => call.spoilTrips({}),
  };
  await Promise.all(
    [...steps, { do: "record", at: recordAt }].map((step) => sleep(step.at).then(() => actions[step.do]())),
  );
  await first;
  const read = async () => (await world.admin(account, `/calls/${id}`)).json();
  await eventually(async () =>
    expect(await read()).toSatisfy((now) => now.state !== "running" && !now.nextCheckAt),
  );
  return { account, call, read };
}

test("while checks, repeats, late replies and resolutions race, a call settles once and truly", async () => {
  const world = await startSettling({ checkSeconds: [0.3, 0.1, 0.1], absentAfterSeconds: 0.3 });
  try {
    await world.gateway.set({ forgetful: true });
    const histories = await fc.sample(history, { seed: SEED, numRuns: 100, unbiased: true });
    const played = await Promise.all(histories.map((one) => play(world, one)));

    const seen = new Set();
    for (const { account, call, read } of played) {
      const { id, state, resolution } = await read();
      const books = world.sim[account].books.of(call.reference);
      const isReversed = account === "kicc" && world.sim.kicc.isReversed(call.reference);
      expect(books.length, "a call was executed twice").toBeLessThan(2);
      expect(isReversed).toBe(resolution?.outcome === "reversed");
      if (state === "unknown") {
        // Ipay sends no event here, and KICC refuses to reverse what it never got, which proves nothing.
        if (account !== "ipay") expect([account, books]).toEqual(["kicc", []]);
        continue;
      }

      const { outcome, by = "operator", at } = resolution;
      const before = books.filter(({ arrivedAt }) => arrivedAt < Date.parse(at));
      expect(before, `settled wrongly by ${by}`).toHaveLength(outcome === "not_executed" ? 0 : 1);
      const told = () => call.settlements().filter(({ data }) => data.id === id);
      await eventually(() => expect(told()).toMatchObject([{ data: { outcome, by } }]));
      seen.add(by);
    }
    expect(seen).toEqual(new Set(["lookup", "resend", "reversal", "late_reply", "operator"]));
  } finally {
    await world.close();
  }
});
