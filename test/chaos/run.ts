// `npm run chaos` and `npm run soak`: the Worker on persistent storage, under load, killed again and again.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { lostSlowCall, startCalls } from "./calls.ts";
import { inParallel } from "./clients.ts";
import { startEvents } from "./events.ts";
import { readPlan } from "./plan.ts";
import { startProviders } from "./providers.ts";
import { expectNone, print, printSettling } from "./report.ts";
import {
  AT_REST,
  AT_THE_END,
  grown,
  isProvable,
  isUnannounced,
  lastOutcome,
  neverMet,
  wasUnknown,
} from "./verdicts.ts";
import { controlWorkerd, until } from "./workerd.ts";
import { PRICE, startChaosWorld } from "./world.ts";

const plan = readPlan();
const CLIENTS = 24;
const MEMORY_SAMPLES = 7;

/** A wait for deliveries ends when none has come for this long. */
const SILENCE_MS = 45_000;

/** Kills and resets are spread by progress and not by time, so that each meets the full load on any machine. */
async function load(workerd, callers, senders) {
  let started = 0;
  const traffic = inParallel(Array.from({ length: plan.count }), CLIENTS, async () => {
    started++;
    // Providers send events about calls by themselves. These make up the number.
    await Promise.all([callers.sendOne(), senders.events.size < started && senders.sendOne()]);
  });
  async function reach(share) {
    if (!(await until(() => started >= plan.count * share, 600_000))) throw new Error("the load has stalled");
  }

  // A leak shows only in a process that is left alive, so a soak's last quarter has no kill or reset.
  const disturbed = plan.soak ? 0.75 : 0.95;
  const memory = [];
  async function disturb() {
    for (let round = 0; round < plan.kills; round++) {
      await reach((disturbed * (round + 0.3 + Math.random() * 0.3)) / plan.kills);
      await workerd.reset();
      await reach((disturbed * (round + 0.7 + Math.random() * 0.3)) / plan.kills);
      await workerd.kill();
      console.error(`kill ${round + 1} of ${plan.kills}, after ${started} calls and ${seconds()} s`);
    }
    for (let sample = 1; plan.soak && sample <= MEMORY_SAMPLES; sample++) {
      await reach(disturbed + ((0.99 - disturbed) * sample) / MEMORY_SAMPLES);
      memory.push(await workerd.memory());
    }
  }
  await Promise.all([traffic, disturb()]);
  await callers.background.finished();
  return memory;
}

/** Waits until nothing is owed, or until the app has heard nothing for too long. */
async function waitForDeliveries(senders, owed) {
  while (owed() > 0) {
    const { deliveries } = senders;
    if (!(await until(() => senders.deliveries > deliveries, SILENCE_MS, 500))) return;
  }
}

/** Kills workerd with work owed, and then sends it nothing: only stored alarms can finish that work. */
async function killAndLeaveAlone(workerd, callers, senders, notes) {
  await senders.background.finished();
  senders.appIsDown = true;
  await Promise.all(Array.from({ length: 16 }, senders.sendOne));
  await callers.abandonSome();
  await senders.background.finished();
  await workerd.kill();
  senders.appIsDown = false;

  const { deliveries } = senders;
  const isOwed = (call) =>
    isUnannounced(call) || (wasUnknown(call) && isProvable(call) && !lastOutcome(call));
  const lostEvents = () => AT_REST["events lost"](notes());
  await waitForDeliveries(senders, () => lostEvents().length + notes().calls.filter(isOwed).length);
  const stillOwed = [...lostEvents(), ...notes().calls.filter(isUnannounced)];
  return { delivered: senders.deliveries - deliveries, stillOwed };
}

/** Waits until no check is due, and the app has heard of what the checks found. */
async function comeToRest(callers, senders, notes) {
  await until(async () => !(await callers.readUnknown()), 120_000, 1000);
  await senders.background.finished();
  const awaited = [
    "unknown, and the app not told",
    "not one outcome_settled id for each doubt",
    "events lost",
  ];
  await waitForDeliveries(senders, () => awaited.flatMap((name) => AT_REST[name](notes())).length);
}

async function run(world) {
  const workerd = controlWorkerd(world.gateway);
  const callers = startCalls(world, workerd);
  const senders = startEvents(world, workerd, callers.calls);
  const providers = startProviders(world, callers.calls, senders);
  const notes = () => ({
    calls: [...callers.calls.values()],
    events: [...senders.events.values()],
    budget: world.budget,
    price: PRICE,
    objectsReset: workerd.objectsReset,
  });
  function judge(verdicts) {
    for (const [label, find] of Object.entries(verdicts)) expectNone(label, find(notes()));
  }

  const memory = await load(workerd, callers, senders);
  const alone = await killAndLeaveAlone(workerd, callers, senders, notes);
  await comeToRest(callers, senders, notes);

  const { calls, events } = notes();
  print("keyed calls", calls.length);
  print(
    "events",
    `${events.length} (${events.reduce((sum, { copies }) => sum + copies, 0)} with duplicates)`,
  );
  print("SIGKILLs under load", plan.kills);
  print("resets of a class's objects", `${workerd.resets} (${workerd.objectsReset} objects)`);
  print("delivered after a kill by alarms alone", alone.delivered);
  printSettling(calls);
  expectNone("left undone by alarms alone", alone.stillOwed);
  judge(AT_REST);

  providers.failing = false;
  await workerd.kill();
  const [lostSlow] = await Promise.all([!plan.short && lostSlowCall(world), callers.askAgain()]);
  judge(AT_THE_END);
  if (lostSlow) expectNone("lost after a hang-up and a 65 s wait", lostSlow);
  expectNone("cases that the run never met", neverMet(notes()));
  if (plan.soak) {
    expectNone("measures of memory that grew", grown(memory));
    print("heap after a collection, MiB", memory.map(({ heap }) => heap.toFixed(1)).join(" "));
    print("resident, MiB", memory.map(({ resident }) => resident.toFixed(0)).join(" "));
  }
  print("seconds", seconds());
}

const seconds = () => Math.round(performance.now() / 1000);

const persist = mkdtempSync(join(tmpdir(), "countersign-chaos-"));
process.on("exit", () => rmSync(persist, { recursive: true, force: true, maxRetries: 3 }));

const world = await startChaosWorld(plan.count, { persist, inspectorPort: plan.soak ? 0 : undefined });
try {
  await run(world);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
}
await world.close();
process.exit();
