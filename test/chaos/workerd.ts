import { execFileSync } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "../bench/inspector.ts";

// Node reports each child that this process starts, so no other workerd on the machine can be hit.
const children = [];
subscribe("child_process", ({ process: child }) => children.push(child));
const newestWorkerd = () => children.findLast(({ spawnfile }) => basename(spawnfile).startsWith("workerd"));

const BINDINGS = ["LEDGER", "INBOX", "NONCES"];

/** Waits for a condition, and says whether it came about in time. */
export async function until(condition, ms, everyMs = 10) {
  const deadline = performance.now() + ms;
  while (!(await condition())) {
    if (performance.now() > deadline) return false;
    await sleep(everyMs);
  }
  return true;
}

/** What can be done to a gateway's workerd. After a kill, Miniflare starts another, and `up` waits for it. */
export function controlWorkerd(gateway) {
  const workerd = { kills: 0, resets: 0, objectsReset: 0, up: Promise.resolve(), kill, reset, memory };

  async function killAndWait() {
    const victim = newestWorkerd();
    victim.kill("SIGKILL");
    const [, signal] = await once(victim, "exit");
    if (signal !== "SIGKILL") throw new Error(`workerd ended by ${signal}, not by SIGKILL`);
    workerd.kills++;
    if (!(await until(() => newestWorkerd() !== victim, 60_000))) throw new Error("workerd did not restart");
    await gateway.miniflare.ready;
  }

  function kill() {
    workerd.up = killAndWait();
    return workerd.up;
  }

  /** Resets every live object of one class, each class in turn, while the Worker runs on. */
  async function reset() {
    const binding = BINDINGS[workerd.resets++ % BINDINGS.length];
    workerd.objectsReset += (await gateway.send(`/__reset/${binding}`)).json();
  }

  /** In MiB: what the isolate holds after a collection, and the whole process. */
  async function memory() {
    await using inspector = await inspect(gateway);
    await inspector.ask("HeapProfiler.takeHeapSnapshot");
    const { usedSize, backingStorageSize } = await inspector.ask("Runtime.getHeapUsage");
    const resident = execFileSync("ps", ["-o", "rss=", "-p", String(newestWorkerd().pid)]);
    return { heap: (usedSize + backingStorageSize) / 2 ** 20, resident: Number(resident) / 1024 };
  }

  return workerd;
}
