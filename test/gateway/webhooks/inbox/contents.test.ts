import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { newSecret, startWorld } from "../../../support/gateway.ts";
import { addStripe, payment } from "../support/stripe.ts";

const persist = mkdtempSync(join(tmpdir(), "countersign-"));
const KEYS = { OLD: newSecret(), NEW: newSecret(), SHORT: "short" };
const MARKERS = { reference: "sealed-reference", note: "sealed-note", object: "918273645" };
let world;

beforeAll(async () => {
  world = await startWorld((given) => {
    addStripe(given, "shop");
    for (const name of ["shop", "d24"])
      given.config.accounts[name].webhooks.retrySeconds = Array(999).fill(0.3);
    Object.assign(given.env, KEYS);
    return { persist };
  });
});
afterAll(async () => {
  await world.close();
  rmSync(persist, { recursive: true });
});

function deployWith(...names) {
  world.config.storage = { key: names.map((env) => ({ env })) };
  return world.redeploy();
}

const accept = async (account, notification) =>
  expect((await world.post(account, notification)).status).toBe(200);
const rows = async (columns) =>
  (
    await Promise.all(
      ["shop", "d24"].map((account) =>
        world.gateway.objects("INBOX", account, "sql", `SELECT ${columns} FROM events`),
      ),
    )
  ).flat();
const record = async (reference) => (await world.gateway.objects("INBOX", "shop", "search", reference, 1))[0];
const bodyOf = async ({ id }) => (await world.gateway.objects("INBOX", "shop", "body", id)).find(Boolean);

test("with a key, no file holds an event's body, its summary or a look-up's request", async () => {
  world.app.answer = () => ({ status: 500 });
  await accept("shop", payment({ reference: "before-the-key" }));
  await deployWith("OLD");
  await accept("shop", payment({ reference: MARKERS.reference, note: MARKERS.note }));
  world.sim.d24.setStatus("deposit", MARKERS.object, "COMPLETED");
  await accept("d24", world.webhook("d24", { id: MARKERS.object }));
  await expect.poll(() => new Set(world.app.attempts.map(({ id }) => id)).size).toBe(3);

  const files = readdirSync(persist, { recursive: true, withFileTypes: true }).filter((file) =>
    file.isFile(),
  );
  const disk = Buffer.concat(files.map(({ parentPath, name }) => readFileSync(join(parentPath, name))));
  expect(disk.includes("before-the-key")).toBe(true);
  expect(Object.values(MARKERS).filter((marker) => disk.includes(marker))).toEqual([]);
  expect((await record(MARKERS.reference)).summary.reference).toBe(MARKERS.reference);
});

test.each([
  ["a wrong key", "NEW", 200],
  ["an unusable key", "SHORT", 503],
])("under %s a sealed event waits, unchanged and with no attempt counted", async (_, key, status) => {
  await deployWith(key);
  const sealed = async () =>
    (await rows("id, state, failures, attempts, hex(body), typeof(body) AS kind")).filter(
      ({ kind }) => kind === "blob",
    );
  const before = await sealed();
  const waiting = await record(MARKERS.reference);
  await expect.poll(() => world.gateway.logs({ id: waiting.id, outcome: "not_configured" })).not.toEqual([]);
  expect(await sealed()).toEqual(before);
  expect(waiting).toMatchObject({ state: "pending" });
  expect(waiting.summary).toBeUndefined();
  expect(await bodyOf(waiting)).toMatchObject({ problem: { code: "not_configured" } });

  const answer = await world.post("shop", payment({ reference: `under-${key}` }));
  expect([answer.status, answer.code]).toEqual([status, status === 503 ? "not_configured" : undefined]);
});

test("with both keys listed, every event opens and is delivered", async () => {
  await deployWith("NEW", "OLD");
  world.app.answer = () => ({ status: 204 });
  await expect
    .poll(() => rows("state").then((all) => all.filter(({ state }) => state !== "delivered")))
    .toEqual([]);
  const references = world.app.events.map(({ account, summary }) =>
    account === "d24" ? summary.id : summary.reference,
  );
  expect(references.sort()).toEqual([MARKERS.object, "before-the-key", MARKERS.reference, "under-NEW"]);
  expect((await bodyOf(await record(MARKERS.reference))).body).toContain(MARKERS.note);
});

test("a body does not open in another event's row", async () => {
  const other = await record("under-NEW");
  const [{ body }] = await world.gateway.objects(
    "INBOX",
    "shop",
    "sql",
    "SELECT hex(body) AS body FROM events WHERE id = ?",
    other.id,
  );
  const victim = await record(MARKERS.reference);
  await world.gateway.objects(
    "INBOX",
    "shop",
    "sql",
    "UPDATE events SET body = unhex(?) WHERE id = ?",
    body,
    victim.id,
  );
  expect(await bodyOf(victim)).toMatchObject({ problem: { code: "not_configured" } });
});
