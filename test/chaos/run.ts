// `npm run chaos [-- --short]`: the production Worker on persistent storage, under load, killed again and again.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { startWorld } from "../support/gateway.ts";
import { lostSlowCall, startCalls } from "./calls.ts";
import { inParallel } from "./clients.ts";
import { flakyApp, startEvents } from "./events.ts";
import { killable, until } from "./workerd.ts";

const { short } = parseArgs({ options: { short: { type: "boolean" } } }).values;
const { count, kills } = short ? { count: 200, kills: 3 } : { count: 5000, kills: 20 };
const CLIENTS = 12;

/** The wait for deliveries ends when none has come for this long. */
const SILENCE_MS = 45_000;

const print = (label, value) => console.log(`${label.padEnd(44)}${value}`);

function expectNone(label, found) {
  const examples = found.slice(0, 5).map(({ reference }) => reference);
  print(label, found.length === 0 ? 0 : `${found.length}  FAILED: ${examples.join(", ")}`);
  if (found.length > 0) process.exitCode = 1;
}

/** Kills are spread by progress and not by time, so that each meets the full load on any machine. */
async function loadAndKill(workerd, senders) {
  let finished = 0;
  const load = senders.map(({ sendOne }) =>
    inParallel(Array.from({ length: count }), CLIENTS, async () => {
      await sendOne();
      finished++;
    }),
  );
  const killer = async () => {
    for (let kill = 1; kill <= kills; kill++) {
      const due = (senders.length * count * (kill - Math.random() / 2)) / (kills + 1);
      if (!(await until(() => finished >= due, 300_000))) throw new Error("the load has stalled");
      await workerd.kill();
      console.error(`kill ${kill} of ${kills}, after ${finished} calls and events`);
    }
  };
  await Promise.all([...load, killer()]);
}

/** Kills workerd with work owed, and then sends it nothing: only stored alarms can finish that work. */
async function killAndLeaveAlone({ app }, workerd, calls, events) {
  app.answer = () => ({ status: 503 });
  await Promise.all(Array.from({ length: 16 }, events.sendOne));
  await calls.abandonSome();
  await workerd.kill();
  app.answer = flakyApp;

  const owed = () => events.lost().length + calls.unannounced().length;
  const owedAtKill = owed();
  while (owed() > 0) {
    const delivered = app.events.length;
    if (!(await until(() => app.events.length > delivered, SILENCE_MS))) break;
  }
  return owedAtKill - owed();
}

async function run(world) {
  const startedAt = performance.now();
  const workerd = killable(world.gateway);
  const calls = startCalls(world, workerd);
  const events = startEvents(world, workerd);
  world.app.answer = flakyApp;

  await loadAndKill(workerd, [calls, events]);
  const killsUnderLoad = workerd.kills;
  const deliveredByAlarms = await killAndLeaveAlone(world, workerd, calls, events);
  const [lostEvents, unannounced] = [events.lost(), calls.unannounced()];
  await workerd.kill();
  const [lostReplies, lostSlow] = await Promise.all([calls.lostReplies(), !short && lostSlowCall(world)]);

  print("SIGKILLs", `${workerd.kills} (${killsUnderLoad} under load)`);
  print("keyed calls", `${calls.calls.length} (${calls.done().length} answered)`);
  expectNone("  duplicates", calls.duplicates());
  expectNone("  lost replies", lostReplies);
  expectNone("  wrong answers", calls.wronglyAnswered());
  if (lostSlow) expectNone("  lost after a hang-up and a 65 s wait", lostSlow);
  print("  unknown calls", calls.unknown().length);
  expectNone("    not listed by the admin API", await calls.unlisted());
  expectNone("    not announced to the app", unannounced);
  const copies = events.events.reduce((sum, event) => sum + event.copies, 0);
  print("events", `${events.events.length} (${copies} with duplicates)`);
  expectNone("  not acknowledged", events.refused());
  expectNone("  lost events", lostEvents);
  expectNone("  under more than one webhook-id", events.underSeveralIds());
  print("delivered after a kill by alarms alone", deliveredByAlarms);
  print("seconds", Math.round((performance.now() - startedAt) / 1000));
}

const storage = mkdtempSync(join(tmpdir(), "countersign-chaos-"));
process.on("exit", () => rmSync(storage, { recursive: true, force: true, maxRetries: 3 }));

const world = await startWorld(({ config: { accounts } }) => {
  // Enough attempts that no event runs out of them by bad luck.
  for (const { webhooks } of Object.values(accounts))
    webhooks.retrySeconds = [0.1, 0.5, ...Array(60).fill(1)];
  // An account of its own, so that no other request keeps the slow call's object awake.
  accounts.slow = accounts.aza;
  return { entry: fileURLToPath(new URL("../../src/worker.ts", import.meta.url)), persist: storage };
});
try {
  await run(world);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
}
await world.close();
process.exit();
