import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import autocannon from "autocannon";

export const CONNECTIONS = 32;

const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * q)];
export const median = (values) => quantile(values, 0.5);

export async function until(condition, what, seconds = 180) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${what}`);
    await sleep(5);
  }
}

/** Sends `amount` requests made by `next`, and throws unless each is answered 200 with a body that `isRight`. */
export async function fire(url, amount, next, isRight) {
  const latencies = [];
  const wrong = [];
  const startedAt = performance.now();
  let endedAt;
  const run = autocannon({
    url,
    amount,
    connections: CONNECTIONS,
    bailout: 1,
    timeout: 30,
    sampleInt: 50,
    requests: [
      {
        setupRequest: (request) => ({ ...request, method: "POST", ...next() }),
        onResponse(status, body) {
          if (status !== 200 || !isRight(body)) wrong.push(`${status} ${body.slice(0, 200)}`);
        },
      },
    ],
  });
  run.on("response", (_client, _status, _bytes, ms) => {
    latencies.push(ms);
    endedAt = performance.now();
  });
  await run;
  assert.deepEqual({ answered: latencies.length, wrong: wrong.slice(0, 3) }, { answered: amount, wrong: [] });
  return {
    startedAt,
    rate: (amount / (endedAt - startedAt)) * 1000,
    p50: median(latencies),
    p99: quantile(latencies, 0.99),
  };
}

/**
 * Warms every side up, then runs them in turn, in an order that reverses each round. Many short rounds leave less room
 * for the machine's drift than a few long ones. Gives the medians of a side's figures, and of two sides' ratios.
 */
export async function interleave({ rounds, warmUp }, sides) {
  const names = Object.keys(sides);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -warmUp; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      const result = await sides[name]();
      if (round >= 0) results[name].push(result);
    }
  }
  return {
    figure: (name, figure = "rate") => Math.round(median(results[name].map((result) => result[figure]))),
    ratio(first, second, figure = "rate") {
      const ratios = results[first].map((result, i) => result[figure] / results[second][i][figure]);
      return `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`;
    },
  };
}

/** A count as the tables give it. */
export const count = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });

export function printTable(title, head, rows) {
  const cells = [head, ...rows].map((row) => row.map(String));
  const widths = head.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  const [top, ...rest] = cells.map(line);
  console.log(["", title, "", top, line(widths.map((width) => "-".repeat(width))), ...rest].join("\n"));
}
