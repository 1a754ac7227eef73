// npm run bench. It exits with an error at the first wrong answer.
import { execFileSync } from "node:child_process";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { bill } from "./bill.ts";
import { bodies } from "./bodies.ts";
import { budgets } from "./budgets.ts";
import { fileOf } from "./contenders.ts";
import { deliveries } from "./deliveries.ts";
import { growth } from "./growth.ts";
import { startPeers } from "./peers.ts";
import { profile, SCENARIOS } from "./profile.ts";
import { jwt, read, webhook, write } from "./throughput.ts";

function bundle() {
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

const SECTIONS = { bundle, read, jwt, write, webhook, deliveries, bodies, budgets, bill, growth };

function refuse(cause) {
  console.error(`${cause}
Usage: npm run bench -- [${Object.keys(SECTIONS).join("|")}]... [--rounds N] [--quick]
       npm run bench -- --profile [${Object.keys(SCENARIOS).join("|")}]...`);
  process.exit(2);
}

function readArguments() {
  const options = { rounds: { type: "string" }, quick: { type: "boolean" }, profile: { type: "boolean" } };
  try {
    return parseArgs({ allowPositionals: true, options });
  } catch (error) {
    return refuse(error.message);
  }
}

const { values, positionals } = readArguments();
const known = Object.keys(values.profile ? SCENARIOS : SECTIONS);
const plan = {
  rounds: Number(values.rounds ?? (values.quick ? 1 : 7)),
  /** V8 is still compiling after the first few thousand requests, and that falls on the side with more code. */
  warmUp: values.quick ? 1 : 5,
  scaled: (amount) => (values.quick ? Math.round(amount / 10) : amount),
};
if (!Number.isInteger(plan.rounds) || plan.rounds < 1) refuse("--rounds takes a whole number above 0.");
for (const name of positionals) if (!known.includes(name)) refuse(`There is no "${name}".`);

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
if (values.quick)
  console.log("A quick run has a tenth of the work. It shows that all runs, and its rates mean little.");
using peers = await startPeers();
for (const name of positionals.length > 0 ? positionals : known) {
  const startedAt = performance.now();
  await (values.profile ? profile(peers, plan, name) : SECTIONS[name](peers, plan));
  console.log(`\n(${name} took ${Math.round((performance.now() - startedAt) / 1000)} s)`);
}
