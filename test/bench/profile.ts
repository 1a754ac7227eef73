import { mkdirSync, writeFileSync } from "node:fs";
import { BOUNDED, fileOf, startGateway } from "./contenders.ts";
import { inspect } from "./inspector.ts";
import { printTable } from "./load.ts";
import { tokensFor } from "./throughput.ts";
import { inTurn, reads, webhooks, writes } from "./work.ts";

/** A scenario is the gateway's options, and its work. */
export const SCENARIOS = {
  read: [{}, reads],
  jwt: [{}, async (peers, target) => reads(peers, target, inTurn(await tokensFor(peers, 500)))],
  write: [{}, writes],
  sealed: [{ sealed: true }, writes],
  budget: [{ budget: 1e9 }, (peers, target) => writes(peers, { ...target, ...BOUNDED })],
  released: [{ released: true }, writes],
  webhook: [{}, webhooks],
};

/** Shares of the samples, by function. Time in the runtime's own code counts for the function that called it. */
function busiest({ nodes, samples }) {
  const names = new Map(
    nodes.map(({ id, callFrame: { functionName, lineNumber } }) => [
      id,
      `${functionName || "(anonymous)"}${lineNumber < 0 ? "" : `:${lineNumber + 1}`}`,
    ]),
  );
  return [...Map.groupBy(samples, (id) => names.get(id))]
    .sort(([, a], [, b]) => b.length - a.length)
    .slice(0, 30)
    .map(([name, { length }]) => [name, `${((length / samples.length) * 100).toFixed(1)}%`]);
}

/** Profiles the unminified gateway, objects included, once it is warm. */
export async function profile(peers, plan, name) {
  const [options, work] = SCENARIOS[name];
  await using gateway = await startGateway(peers, { ...options, minify: false, inspectorPort: 0 });
  const round = await work(peers, { url: gateway.url, amount: plan.scaled(1600) });
  for (let i = 0; i < plan.warmUp; i++) await round();

  await using inspector = await inspect(gateway);
  await inspector.ask("Profiler.enable");
  await inspector.ask("Profiler.start");
  for (let i = 0; i < plan.rounds; i++) await round();
  const { profile } = await inspector.ask("Profiler.stop");

  const file = `test-results/${name}.cpuprofile`;
  mkdirSync(fileOf("../../test-results"), { recursive: true });
  writeFileSync(fileOf(`../../${file}`), JSON.stringify(profile));
  writeFileSync(fileOf(`../../test-results/${name}.js`), gateway.script);
  printTable(
    `${file}, for Chrome's DevTools`,
    [`Function and line in ${name}.js`, "Own time"],
    busiest(profile),
  );
}
