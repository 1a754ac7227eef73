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

/** Sends `amount` requests made by `next`, and throws unless each is answered 200 with exactly `expected`. */
export async function fire(url, amount, next, expected) {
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
          if (status !== 200 || body !== expected) wrong.push(`${status} ${body.slice(0, 200)}`);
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

/** V8 is still compiling after the first few thousand requests, and that falls on the side with more code. */
export const WARM_UP_ROUNDS = 5;

/** Warms both up, then runs them in turn, swapping who goes first. Gives the median of each figure and of each ratio. */
export async function interleave(rounds, first, second) {
  const sides = [first, second].map((run) => ({ run, results: [] }));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const { run, results } of round % 2 ? sides.toReversed() : sides) {
      const result = await run();
      if (round >= 0) results.push(result);
    }
  }
  const [a, b] = sides.map(({ results }) => results);
  const medians = (results) =>
    Object.fromEntries(
      Object.keys(results[0]).map((name) => [name, median(results.map((result) => result[name]))]),
    );
  function ratio(figure = "rate") {
    const ratios = a.map((result, i) => result[figure] / b[i][figure]);
    return `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`;
  }
  return { first: medians(a), second: medians(b), ratio };
}

export function printTable(title, head, rows) {
  const cells = [head, ...rows].map((row) => row.map(String));
  const widths = head.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  const [top, ...rest] = cells.map(line);
  console.log(["", title, "", top, line(widths.map((width) => "-".repeat(width))), ...rest].join("\n"));
}
