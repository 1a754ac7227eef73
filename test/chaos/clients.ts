import { setTimeout as sleep } from "node:timers/promises";

const ANSWER_MS = 60_000;
const PATIENCE_MS = 180_000;

/** Runs `work` on every item, `width` at a time. */
export async function inParallel(items, width, work) {
  const queue = items.values();
  const worker = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: width }, worker));
}

const asksForAnother = ({ status, code, headers }) =>
  code === "in_progress" ||
  code === "state_unavailable" ||
  code === "provider_unavailable" ||
  (status === 429 && code !== "budget_exceeded" && !headers["gateway-outcome"]);

/** Sends a request again, as a client should, until it gets an answer that does not ask for that. */
export async function persist(workerd, request, onRetry) {
  const deadline = performance.now() + PATIENCE_MS;
  for (let tries = 0; performance.now() < deadline; tries++) {
    await workerd.up;
    const answer = await request(AbortSignal.timeout(ANSWER_MS)).catch(() => undefined);
    if (answer && !asksForAnother(answer)) return answer;
    onRetry?.();
    await sleep(Math.min(50 * 2 ** tries, 1000) * (0.5 + Math.random()));
  }
  throw new Error(`a request had no final answer after ${PATIENCE_MS / 1000} s`);
}

/** Work that nobody waits for now, and that must be over before the run is judged. */
export class Background {
  #running = new Set();

  add(work) {
    this.#running.add(work);
    work.then(() => this.#running.delete(work));
  }

  async finished() {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
