import { randomUUID } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { newSecret } from "../../support/gateway.ts";
import { isReplay, payment } from "../calls/ledger/support.ts";
import { startSettling } from "../calls/settle/support.ts";

const persist = mkdtempSync(join(tmpdir(), "countersign-"));
const CHECK_MS = 60_000;

let world;
beforeAll(async () => {
  world = await startSettling({ checkSeconds: [CHECK_MS / 1000] }, ({ config, env }) => {
    Object.assign(env, { NEXT_KEY: newSecret(), SHORT_KEY: "short" });
    config.storage = undefined;
    return { persist };
  });
});
afterAll(async () => {
  await world.close();
  rmSync(persist, { recursive: true });
});

async function deployWith(...names) {
  world.config.storage = names.length > 0 ? { key: names.map((env) => ({ env })) } : undefined;
  await world.redeploy();
  await world.gateway.set({ forgetful: true });
}

/** Whether any SQLite or KV file holds a text, as it is or within base64. */
function isOnDisk(text) {
  const base64 = [0, 1, 2].map((skip) => btoa(text.slice(skip)).slice(0, -4));
  return readdirSync(persist, { recursive: true, withFileTypes: true })
    .filter((file) => file.isFile())
    .map((file) => readFileSync(join(file.parentPath, file.name)))
    .some((bytes) => [text, ...base64].some((form) => bytes.includes(form)));
}

const copies = async () =>
  (await (await world.gateway.miniflare.getKVNamespace("EDGE_COPY")).list({ prefix: "v1:reply" })).keys;

/** A finished call whose reply holds a marker, and is copied to KV. */
async function finished() {
  const call = Object.assign(payment(world, "stripe"), { marker: randomUUID() });
  const before = (await copies()).length;
  call.fail({ at: "after", do: "reply", status: 200, body: `{"note":"${call.marker}"}` });
  await call.send();
  await call.send();
  await expect.poll(copies).toHaveLength(before + 1);
  return call;
}

async function delivered() {
  const marker = randomUUID();
  await world.post(
    "stripe",
    world.webhook("stripe", { body: `{"id":"${randomUUID()}","type":"x","note":"${marker}"}` }),
  );
  await expect.poll(() => world.app.events.some(({ text }) => text.includes(marker))).toBe(true);
  return marker;
}

async function expectReplay(call) {
  const answer = await call.send();
  expect([answer.json().note, isReplay(answer), call.arrivals().length]).toEqual([call.marker, true, 1]);
}

// Each test goes on from where the one before it left the storage.
let plain;
let sealed;
let unsettled;

test("without a key, the search of the disk finds replies and events", async () => {
  plain = await finished();
  expect([plain.marker, await delivered()].map(isOnDisk)).toEqual([true, true]);
});

test("with a key, no reply, event, KV copy or kept request can be read on disk", async () => {
  await deployWith("STORAGE_KEY");
  sealed = await finished();
  unsettled = Object.assign(payment(world, "stripe"), { marker: randomUUID() });
  unsettled.request.body += `&description=${unsettled.marker}`;
  unsettled.fail({ at: "after", do: "cut" });
  await unsettled.send();

  expect([sealed.marker, unsettled.marker, await delivered()].map(isOnDisk)).toEqual([false, false, false]);
  await expectReplay(plain);
  await world.gateway.set({ unreachable: ["LEDGER"] });
  await expectReplay(sealed);
});

test.each([
  ["wrong", ["NEXT_KEY"]],
  ["gone", []],
])("with the key %s, repeats get not_configured, and nothing is sent or given up", async (_, keys) => {
  await deployWith(...keys);
  const { id, nextCheckAt } = await unsettled.record();
  await world.gateway.set({ clockAheadMs: Date.parse(nextCheckAt) - Date.now() });
  await world.gateway.objects("LEDGER", "stripe", "ring");
  await expect.poll(async () => (await unsettled.record()).nextCheckAt).not.toBe(nextCheckAt);
  expect(await unsettled.record()).toMatchObject({
    state: "unknown",
    checks: [],
    nextCheckAt: expect.any(String),
  });
  await expect
    .poll(() => world.gateway.logs({ id, kind: "warning" }))
    .toMatchObject([{ outcome: "not_configured" }]);

  for (const call of [sealed, unsettled]) {
    expect([(await call.send()).code, call.arrivals().length]).toEqual(["not_configured", 1]);
  }
});

test("with a key that is too short, no new call leaves", async () => {
  await deployWith("SHORT_KEY", "STORAGE_KEY");
  const call = payment(world, "stripe");
  expect([(await call.send()).code, call.arrivals()]).toEqual(["not_configured", []]);
});

test("with the old key behind a new one, everything opens, and the new one seals", async () => {
  await deployWith("NEXT_KEY", "STORAGE_KEY");
  await expectReplay(sealed);
  const rotated = await finished();
  await world.gateway.set({ clockAheadMs: 5 * CHECK_MS });
  await world.gateway.objects("LEDGER", "stripe", "ring");
  await expect.poll(unsettled.record).toMatchObject({ resolution: { outcome: "executed", by: "resend" } });
  expect(unsettled.arrivals()[1].body.toString()).toContain(unsettled.marker);

  await deployWith("NEXT_KEY");
  await expectReplay(rotated);
});

test("a sealed reply does not open as another call's", async () => {
  const [mine, theirs] = [await finished(), await finished()];
  const sql = (...given) => world.gateway.objects("LEDGER", "stripe", "sql", ...given);
  const [{ body }] = await sql(
    "SELECT hex(reply_body) AS body FROM calls WHERE id = ?",
    (await theirs.record()).id,
  );
  await sql("UPDATE calls SET reply_body = unhex(?) WHERE id = ?", body, (await mine.record()).id);
  await world.gateway.set({ kv: "empty" });
  expect((await mine.send()).code).toBe("not_configured");
});
