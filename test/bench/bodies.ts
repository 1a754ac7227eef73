import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { send } from "../support/http.ts";
import { withGateway } from "./contenders.ts";
import { median, printTable, until } from "./load.ts";
import { sized } from "./peers.ts";

const KiB = 1024;
const MiB = 1024 * KiB;
const SIZES = { "100 KiB": 100 * KiB, "1 MiB": MiB, "10 MiB": 10 * MiB };

/** What the gateway's isolate holds after a collection, in MiB: its heap and its buffers. Its objects live there too. */
async function isolateMiB(miniflare) {
  const inspector = new WebSocket(new URL("/core:user:gateway", await miniflare.getInspectorURL()));
  await once(inspector, "open");
  const ask = (id, method) =>
    new Promise((resolve) => {
      inspector.onmessage = ({ data }) => JSON.parse(data).id === id && resolve(JSON.parse(data).result);
      inspector.send(JSON.stringify({ id, method }));
    });
  // Taking a snapshot is the one way that workerd offers to force a collection.
  await ask(1, "HeapProfiler.takeHeapSnapshot");
  const { usedSize, backingStorageSize } = await ask(2, "Runtime.getHeapUsage");
  inspector.close();
  await once(inspector, "close");
  return (usedSize + backingStorageSize) / MiB;
}

function write({ env }, url, body, path = "/aza/v1/transactions") {
  return send(url, path, {
    body,
    headers: { authorization: `Bearer ${env.BACKEND_KEY}`, "idempotency-key": randomUUID() },
  });
}

async function medianMs(rounds, request, status) {
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const startedAt = performance.now();
    assert.equal((await request()).status, status);
    times.push(performance.now() - startedAt);
  }
  return `${median(times).toFixed(1)} ms`;
}

/** Sends so many calls at once to a provider that holds its answers, and sees what memory they take meanwhile. */
async function hold(peers, url, miniflare, count, body) {
  for (let i = 0; i < 200; i++) await write(peers, url, sized({}));
  const before = await isolateMiB(miniflare);
  const gate = Promise.withResolvers();
  Object.assign(peers, { calls: 0, gate: gate.promise });
  const codes = [];
  const answers = Array.from({ length: count }, async () =>
    codes.push((await write(peers, url, body)).code ?? "sent"),
  );
  await until(() => peers.calls + codes.length === count, "every call to be held or refused");
  const growth = `${((await isolateMiB(miniflare)) - before).toFixed(1)} MiB`;
  const refused = codes.filter((code) => code === "rate_limited").length;
  gate.resolve();
  peers.gate = undefined;
  await Promise.all(answers);
  assert.equal(codes.filter((code) => code === "sent").length, count - refused);
  return { growth, refused };
}

export async function measureBodies(peers, rounds) {
  const rows = [];
  for (const [name, size] of Object.entries(SIZES)) {
    const body = Buffer.from(sized({}, size));
    await withGateway(peers, { inspectorPort: 0 }, async (url, miniflare) => {
      const { growth } = await hold(peers, url, miniflare, 1, body);
      rows.push([`One of ${name}`, await medianMs(rounds, () => write(peers, url, body), 200), growth]);
    });
  }
  await withGateway(peers, { inspectorPort: 0 }, async (url, miniflare) => {
    const { growth, refused } = await hold(peers, url, miniflare, 30, Buffer.from(sized({}, 10 * MiB)));
    rows.push([`30 of 10 MiB at once: ${refused} refused`, "", growth]);

    const over = Buffer.alloc(10 * MiB + 1, " ");
    const nested = "[".repeat(64 * KiB);
    rows.push(
      ["Refused: over 10 MiB, declared", await medianMs(rounds, () => write(peers, url, over), 413), ""],
      ["Refused: over 10 MiB, chunked", await medianMs(rounds, () => write(peers, url, [over]), 413), ""],
      [
        "Refused: nested 65,536 deep",
        await medianMs(rounds, () => write(peers, url, nested, "/falcon/order/create"), 400),
        "",
      ],
    );
  });
  printTable("Large bodies", ["Keyed write", "Time", "Isolate memory held in flight"], rows);
}
