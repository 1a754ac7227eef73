import { parseArgs } from "node:util";

const SIZES = {
  short: { count: 300, kills: 3 },
  full: { count: 5000, kills: 20 },
  soak: { count: 100_000, kills: 100 },
};
/** Fewer calls would not meet every fault on every route, and then empty a budget. */
const LEAST = { count: 300, kills: 1 };

function fail(message) {
  console.error(`${message}\nUsage: npm run chaos|soak -- [--short] [--count CALLS] [--kills KILLS]`);
  process.exit(2);
}

function readFlags() {
  const [flag, value] = [{ type: "boolean" }, { type: "string" }];
  try {
    return parseArgs({ options: { short: flag, soak: flag, count: value, kills: value } }).values;
  } catch (error) {
    fail(error.message);
  }
}

/** The size of a run, from the command line. */
export function readPlan() {
  const flags = readFlags();
  const plan = { ...flags, ...SIZES[flags.short ? "short" : flags.soak ? "soak" : "full"] };
  for (const [name, least] of Object.entries(LEAST)) {
    plan[name] = Number(flags[name] ?? plan[name]);
    if (!Number.isSafeInteger(plan[name]) || plan[name] < least) {
      fail(`--${name} must be a whole number, ${least} or more, not "${flags[name]}".`);
    }
  }
  return plan;
}
