import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";
import { afterAll, beforeAll, expect, test } from "vitest";
import { eventually, isReplay, payment, replyOf, unknownPayment } from "../gateway/calls/ledger/support.ts";
import { startWorld } from "../support/gateway.ts";
import { unpackRelease } from "../support/release.ts";

const release = unpackRelease();
const persist = mkdtempSync(join(tmpdir(), "countersign-"));
const wrangler = parse(readFileSync(`${release}/wrangler.toml`, "utf8"));

/** The release's own entry module and bindings, before and after. */
const PROJECT = {
  persist,
  entry: `${release}/src/worker.ts`,
  worker: {
    compatibilityDate: wrangler.compatibility_date,
    kvNamespaces: wrangler.kv_namespaces.map(({ binding }) => binding),
    durableObjects: Object.fromEntries(
      wrangler.durable_objects.bindings.map(({ name, class_name }) => [
        name,
        { className: class_name, useSQLite: true },
      ]),
    ),
  },
};

/** What `npm install` does: the entry module now imports this release. */
const install = {
  name: "install",
  setup(build) {
    const path = fileURLToPath(new URL("../../src/index.ts", import.meta.url));
    build.onResolve({ filter: /^\.\/index\.ts$/ }, ({ importer }) =>
      importer === PROJECT.entry ? { path } : undefined,
    );
  },
};

let world;
const old = {};
const listed = async (account, kind, query = "") =>
  (await world.admin(account, `/${kind}?limit=200&${query}`)).json().items;

beforeAll(async () => {
  world = await startWorld(({ config }) => {
    config.accounts.falconpay.webhooks.retrySeconds = Array(100).fill(0.5);
    return PROJECT;
  });
  old.done = payment(world);
  old.reply = await old.done.send();
  await old.done.send();
  old.unknown = await unknownPayment(world);
  old.resendable = await unknownPayment(world, "d24");
  await eventually(() => expect(world.app.events).toHaveLength(2));
  old.delivered = world.webhook("falconpay");
  await world.post("falconpay", old.delivered);
  await eventually(async () =>
    expect(await listed("falconpay", "events", "state=delivered")).toHaveLength(1),
  );

  world.app.answer = () => ({ status: 503 });
  await world.post("falconpay", world.webhook("falconpay"));
  old.calls = await listed("aza", "calls");
  old.events = await listed("falconpay", "events");
  old.running = payment(world, "ipay");
  old.running.fail({ at: "after", do: "hang" });
  old.running.send().catch(() => {});
  await old.running.arrived();
  expect((await world.admin("aza", "/stats")).code).toBe("not_found");

  await world.redeploy({ plugins: [install] });
  world.app.answer = () => ({ status: 204 });
});
afterAll(async () => {
  await world.close();
  rmSync(persist, { recursive: true });
});

test("its records are listed as they were, and are found and counted", async () => {
  expect(await listed("aza", "calls")).toMatchObject(old.calls);
  expect(await listed("aza", "calls", `reference=${old.done.reference}`)).toHaveLength(1);
  expect((await world.admin("aza", "/stats")).json().calls).toEqual({
    running: 0,
    unknown: 1,
    needPerson: 1,
  });
});

test("a finished call is replayed, and an unknown one is held until it is resolved", async () => {
  const repeat = await old.done.send();
  expect([replyOf(repeat), isReplay(repeat)]).toEqual([replyOf(old.reply), true]);
  expect((await old.unknown.send()).code).toBe("outcome_unknown");
  await old.unknown.resolve("executed");
  expect(await old.unknown.settled()).toMatchObject({ outcome: "executed", by: "operator" });
  expect([old.done, old.unknown].map((call) => call.arrivals().length)).toEqual([1, 1]);
  expect(old.unknown.announcements()).toHaveLength(1);
});

test("an unknown call is resent under its first provider key", async () => {
  expect((await old.resendable.send()).status).toBe(201);
  expect([old.resendable.arrivals().length, old.resendable.executions()]).toEqual([2, 1]);
});

test("a call that was running is unknown, and is announced with no request", async () => {
  await expect.poll(() => old.running.announcements().length).toBe(1);
  const attempts = [{ error: "the gateway restarted mid-call" }];
  expect(await old.running.record()).toMatchObject({ state: "unknown", attempts });
});

test("a pending event is delivered under its id, and a delivered one is still known", async () => {
  await expect.poll(() => listed("falconpay", "events", "state=delivered")).toHaveLength(2);
  expect((await world.post("falconpay", old.delivered)).status).toBe(200);
  const ids = (events) => events.map(({ id }) => id).sort();
  expect(ids(await listed("falconpay", "events"))).toEqual(ids(old.events));
  expect(ids(world.app.events.filter(({ account }) => account === "falconpay"))).toEqual(ids(old.events));
});
