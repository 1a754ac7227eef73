import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

// Node reports each child that this process starts, so no other workerd on the machine can be hit.
const children = [];
subscribe("child_process", ({ process: child }) => children.push(child));
const newestWorkerd = () => children.findLast(({ spawnfile }) => basename(spawnfile).startsWith("workerd"));

/** Waits for a condition, and says whether it came about in time. */
export async function until(condition, ms) {
  const deadline = performance.now() + ms;
  while (!condition()) {
    if (performance.now() > deadline) return false;
    await sleep(10);
  }
  return true;
}

/** Kills a gateway's workerd. Miniflare starts another on the same port and storage, and `up` waits for it. */
export function killable({ miniflare }) {
  const workerd = { kills: 0, up: Promise.resolve(), kill };

  async function killAndWait() {
    const victim = newestWorkerd();
    victim.kill("SIGKILL");
    const [, signal] = await once(victim, "exit");
    if (signal !== "SIGKILL") throw new Error(`workerd ended by ${signal}, not by SIGKILL`);
    workerd.kills++;
    if (!(await until(() => newestWorkerd() !== victim, 60_000))) throw new Error("workerd did not restart");
    await miniflare.ready;
  }

  function kill() {
    workerd.up = killAndWait();
    return workerd.up;
  }
  return workerd;
}
