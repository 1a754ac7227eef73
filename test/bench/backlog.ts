import assert from "node:assert/strict";
import { withGateway } from "./contenders.ts";
import { fire, printTable, until } from "./load.ts";
import { stripeEvent } from "./work.ts";

const EVENTS = 10_000;
const PARTS = 5;

/** With no wait between attempts, the whole backlog is due when the app returns, so this measures the inbox alone. */
export function measureBacklog(peers) {
  return withGateway(peers, { retrySeconds: Array(1000).fill(0) }, async (url) => {
    Object.assign(peers, { appIsUp: false, deliveries: [] });
    await fire(url, EVENTS, () => stripeEvent(peers), "");
    const times = [performance.now()];
    peers.appIsUp = true;
    await until(() => peers.deliveries.length >= EVENTS, "the backlog");
    assert.equal(peers.deliveries.length, EVENTS);

    const size = EVENTS / PARTS;
    for (let part = 1; part <= PARTS; part++) times.push(peers.deliveries[part * size - 1]);
    const rates = times.slice(1).map((time, i) => `${Math.round((size / (time - times[i])) * 1000)}/s`);
    printTable(
      "A backlog of 10,000 events, once the app returns",
      rates.map((_, i) => `To ${(i + 1) * size}`),
      [rates],
    );
  });
}
