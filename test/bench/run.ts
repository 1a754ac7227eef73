// npm run bench [-- NAME...] [--rounds N]. It exits with an error at the first wrong answer.
import { execFileSync } from "node:child_process";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { measureBacklog } from "./backlog.ts";
import { measureBodies } from "./bodies.ts";
import { fileOf } from "./contenders.ts";
import { measureGrowth } from "./growth.ts";
import { startPeers } from "./peers.ts";
import { COMPARISONS, compareThroughput } from "./throughput.ts";

function measureBundle() {
  const env = { ...process.env, WRANGLER_SEND_METRICS: "false", NO_COLOR: "1" };
  const output = execFileSync("npx", ["wrangler", "deploy", "--dry-run", "--minify"], {
    cwd: fileOf("../.."),
    env,
    encoding: "utf8",
  });
  console.log(
    `\nMinified bundle, all providers and the console: ${/Total Upload: (.*)/.exec(output)[1]} (aim: 250 KiB at most)`,
  );
}

const OTHERS = {
  bundle: measureBundle,
  growth: measureGrowth,
  bodies: measureBodies,
  backlog: measureBacklog,
};
const NAMES = [...Object.keys(COMPARISONS), ...Object.keys(OTHERS)];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "11" } },
});
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1 || positionals.some((name) => !NAMES.includes(name))) {
  console.error(`Usage: npm run bench -- [${NAMES.join("|")}]... [--rounds N]`);
  process.exit(2);
}
const chosen = (parts) =>
  Object.keys(parts).filter((name) => positionals.length === 0 || positionals.includes(name));

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
const peers = await startPeers();
try {
  if (chosen(COMPARISONS).length > 0) await compareThroughput(peers, rounds, chosen(COMPARISONS));
  for (const name of chosen(OTHERS)) await OTHERS[name](peers, rounds);
} finally {
  peers.close();
}
