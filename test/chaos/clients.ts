import { setTimeout as sleep } from "node:timers/promises";

const MAX_TRIES = 200;
const PATIENCE_MS = 60_000;

/** Runs `work` on every item, `width` at a time. */
export async function inParallel(items, width, work) {
  const queue = items.values();
  const worker = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: width }, worker));
}

/** Sends a request again, as a client should, until it gets an answer that does not ask for that. */
export async function persist(workerd, request) {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    await workerd.up;
    const answer = await request(AbortSignal.timeout(PATIENCE_MS)).catch(() => undefined);
    const again = !answer || answer.status === 429 || /^(in_progress|state_unavailable)$/.test(answer.code);
    if (!again) return answer;
    await sleep(10 + Math.random() * 90);
  }
  throw new Error(`a request had no final answer after ${MAX_TRIES} tries`);
}
