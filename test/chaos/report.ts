import { ROUTES } from "./routes.ts";
import { isProvable, lastOutcome, wasUnknown } from "./verdicts.ts";

export const print = (label, value) => console.log(`${label.padEnd(46)}${value}`);

/** Prints a verdict. A fault fails the run, and the notes on its first cases go to the error stream. */
export function expectNone(label, found) {
  const examples = found.slice(0, 5);
  const names = examples.map(({ reference }) => reference).join(", ");
  print(`  ${label}`, found.length === 0 ? 0 : `${found.length}  FAILED: ${names}`);
  if (found.length > 0) process.exitCode = 1;
  for (const { route, shopper, ...notes } of examples) {
    if (route) console.error(route.name, JSON.stringify({ shopper: shopper?.name, ...notes }));
  }
}

const share = (part, whole) => (whole ? `${(Math.floor((part / whole) * 1000) / 10).toFixed(1)}%` : "-");

function rowOf(name, unknown) {
  const settled = unknown.filter(lastOutcome);
  const provable = unknown.filter(isProvable);
  const ways = [...Map.groupBy(settled, (call) => lastOutcome(call).by)].sort(([a], [b]) =>
    a.localeCompare(b),
  );
  return [
    name,
    unknown.length,
    settled.length,
    share(settled.length, unknown.length),
    provable.length,
    share(provable.filter(lastOutcome).length, provable.length),
    unknown.length - settled.length,
    ways.map(([by, calls]) => `${by} ${calls.length}`).join(", "),
  ];
}

export function printSettling(calls) {
  const unknown = calls.filter(wasUnknown);
  const on = (isWanted) => unknown.filter(({ route }) => isWanted(route));
  const rows = [
    ["route", "unknown", "settled", "share", "provable", "of those", "a person", "by"],
    ...ROUTES.map((route) =>
      rowOf(
        route.name,
        on((each) => each === route),
      ),
    ),
    rowOf(
      "all with a way",
      on(({ proves }) => proves.length > 0),
    ),
    rowOf("all", unknown),
  ];
  console.log();
  for (const [name, ...cells] of rows) {
    const by = cells.pop();
    console.log(`${name.padEnd(15)}${cells.map((cell) => String(cell).padStart(9)).join("")}  ${by}`);
  }
  console.log();
}
