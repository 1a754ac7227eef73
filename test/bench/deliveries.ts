import assert from "node:assert/strict";
import { startGateway } from "./contenders.ts";
import { count, printTable, until } from "./load.ts";
import { acknowledged } from "./work.ts";

const PARTS = 5;

/** The rate of deliveries in each fifth of them. */
async function rates(peers, events, startedAt) {
  await until(() => peers.deliveries.length >= events, "the deliveries");
  assert.equal(peers.deliveries.length, events);
  const size = events / PARTS;
  const times = [startedAt, ...peers.deliveries.filter((_, i) => (i + 1) % size === 0)];
  return times.slice(1).map((time, i) => `${Math.round((size / (time - times[i])) * 1000)}/s`);
}

/** With no wait between attempts, the whole backlog is due when the app returns, so this measures the inbox alone. */
async function backlog(peers, events) {
  await using gateway = await startGateway(peers, { retrySeconds: Array(1000).fill(0) });
  Object.assign(peers, { appIsUp: false, deliveries: [] });
  await acknowledged(peers, gateway.url, events);
  peers.appIsUp = true;
  return [
    `A backlog of ${count(events)}, once the app returns`,
    ...(await rates(peers, events, performance.now())),
  ];
}

/** Events come faster than they can leave. Local workerd has no limit on connections, so the app counts them. */
async function slowApp(peers, events) {
  await using gateway = await startGateway(peers);
  Object.assign(peers, { appMs: 200, mostAtApp: 0, deliveries: [] });
  const { startedAt } = await acknowledged(peers, gateway.url, events);
  const row = await rates(peers, events, startedAt);
  peers.appMs = 0;
  return [`${count(events)} to an app that takes 0.2 s, ${peers.mostAtApp} at once (aim: 200/s)`, ...row];
}

export async function deliveries(peers, { scaled }) {
  const rows = [await slowApp(peers, scaled(3000)), await backlog(peers, scaled(10_000))];
  printTable(
    "One account's deliveries",
    ["Events", "First fifth", "Second", "Third", "Fourth", "Last"],
    rows,
  );
}
