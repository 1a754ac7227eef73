import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { send } from "../support/http.ts";
import { RELEASE } from "../support/release.ts";
import { startGateway } from "./contenders.ts";
import { inspect } from "./inspector.ts";
import { median, printTable, until } from "./load.ts";
import { sized } from "./peers.ts";

const KiB = 1024;
const MiB = 1024 * KiB;
const SIZES = { "100 KiB": 100 * KiB, "1 MiB": MiB, "10 MiB": 10 * MiB };
const ISOLATES = ["gateway", "objects"];

/** What an isolate holds after a collection, in MiB: its heap and its buffers. */
async function isolateMiB(gateway, name) {
  await using inspector = await inspect(gateway, name);
  // Taking a snapshot is the one way that workerd offers to force a collection.
  await inspector.ask("HeapProfiler.takeHeapSnapshot");
  const { usedSize, backingStorageSize } = await inspector.ask("Runtime.getHeapUsage");
  return (usedSize + backingStorageSize) / MiB;
}

function write({ env }, { url }, body, path = "/aza/v1/transactions") {
  return send(url, path, {
    body,
    headers: { authorization: `Bearer ${env.BACKEND_KEY}`, "idempotency-key": randomUUID() },
  });
}

async function medianMs({ rounds }, request, status) {
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const startedAt = performance.now();
    assert.equal((await request()).status, status);
    times.push(performance.now() - startedAt);
  }
  return `${median(times).toFixed(1)} ms`;
}

/** Sends so many calls at once to a provider that holds its answers, and sees what memory they take meanwhile. */
async function hold(peers, gateway, count, body) {
  const measure = () => Promise.all(ISOLATES.map((name) => isolateMiB(gateway, name)));
  const before = await measure();
  const gate = Promise.withResolvers();
  Object.assign(peers, { calls: 0, gate: gate.promise });
  const codes = [];
  const answers = Array.from({ length: count }, async () =>
    codes.push((await write(peers, gateway, body)).code ?? "sent"),
  );
  await until(() => peers.calls + codes.length === count, "every call to be held or refused");
  const growth = (await measure()).map((size, i) => `${Math.max(size - before[i], 0).toFixed(1)} MiB`);
  const refused = codes.filter((code) => code === "rate_limited").length;
  gate.resolve();
  peers.gate = undefined;
  await Promise.all(answers);
  assert.equal(codes.filter((code) => code === "sent").length, count - refused);
  return { growth, refused };
}

async function startWarm(peers, options) {
  const gateway = await startGateway(peers, { ...options, apart: true, inspectorPort: 0 });
  for (let i = 0; i < 200; i++) await write(peers, gateway, sized({}));
  return gateway;
}

export async function bodies(peers, plan) {
  const rows = [];
  for (const [name, size, options] of [
    ...Object.entries(SIZES),
    ["10 MiB, with storage.key", 10 * MiB, { sealed: true }],
    [`10 MiB, at ${RELEASE}`, 10 * MiB, { released: true }],
  ]) {
    const body = Buffer.from(sized({}, size));
    await using gateway = await startWarm(peers, options);
    const { growth } = await hold(peers, gateway, 1, body);
    rows.push([name, await medianMs(plan, () => write(peers, gateway, body), 200), ...growth]);
  }

  await using gateway = await startWarm(peers);
  const { growth, refused } = await hold(peers, gateway, 30, Buffer.from(sized({}, 10 * MiB)));
  rows.push([`30 of 10 MiB at once: ${refused} refused`, "", ...growth]);
  const over = Buffer.alloc(10 * MiB + 1, " ");
  for (const [name, status, ...request] of [
    ["over 10 MiB, declared", 413, over],
    ["over 10 MiB, chunked", 413, [over]],
    ["nested 65,536 deep", 400, "[".repeat(64 * KiB), "/falcon/order/create"],
  ]) {
    rows.push([
      `Refused: ${name}`,
      await medianMs(plan, () => write(peers, gateway, ...request), status),
      "",
      "",
    ]);
  }
  printTable(
    "Large bodies (aim: 10 MiB holds 22 MiB at most, and none in an object)",
    ["Keyed write", "Time", "Held by the Worker", "Held by objects"],
    rows,
  );
}
