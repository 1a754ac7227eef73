import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startScene } from "./stored-format/scene.ts";
import { objectOf } from "./support.ts";

const FOLDER = new URL("stored-format/", import.meta.url);
const REPLAY = {
  text: '{"amount":510.50,"name":"é"}',
  headers: { "x-trace": "1", "idempotent-replayed": "true" },
};

// A change to a digest, a shard count, an object's name or a released schema would make the gateway forget
// keys and pay again. It fails here.
describe.each(readdirSync(FOLDER).filter((file) => file.endsWith(".json")))("state stored as %s", (file) => {
  const fixture = JSON.parse(readFileSync(new URL(file, FOLDER), "utf8"));
  let scene;

  /** Puts the recorded tables in place of this release's, for the object to open afresh. */
  async function restore({ binding, name, sql }) {
    const object = objectOf(scene.gateway, binding, name);
    const tables = await object(
      "sql",
      "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*' AND name NOT GLOB 'search_words_*'",
    );
    await object("sql", [...tables.map((table) => `DROP TABLE ${table.name}`), ...sql].join(";"));
    await object("restart");
  }

  const set = (settings) =>
    scene.gateway.set({
      clockAheadMs: fixture.at + 60_000 - Date.now(),
      forgetful: true,
      unreachable: [],
      ...settings,
    });

  beforeAll(async () => {
    scene = await startScene(fixture.version);
    await set();
    await Promise.all(fixture.objects.map(restore));
  });
  afterAll(() => scene.gateway.close());

  test("gives a reply from KV", async () => {
    const kv = await scene.gateway.miniflare.getKVNamespace("EDGE_COPY");
    for (const [key, value] of Object.entries(fixture.kv)) await kv.put(key, value);
    await set({ unreachable: ["LEDGER"] });
    expect(await scene.pay("done")).toMatchObject({ status: 201, ...REPLAY });
  });

  test("answers repeats from the ledger, and sends none of them", async () => {
    await set({ kv: "empty" });
    const sent = scene.provider.keys.length;
    expect(await scene.pay("done")).toMatchObject({ status: 201, ...REPLAY });
    expect(await scene.pay("by-token", scene.singleUseToken)).toMatchObject({ status: 201, ...REPLAY });
    expect(await scene.pay("errored")).toMatchObject({ status: 500, ...REPLAY });
    expect((await scene.pay("executed")).code).toBe("already_executed");
    expect(scene.provider.keys).toHaveLength(sent);
  });

  test("shows its calls and resolutions to the operator", async () => {
    const { items } = (await scene.admin("/calls")).json();
    const { id } = items.find(({ resolution }) => resolution?.outcome === "not_executed");
    const record = {
      state: "done",
      reference: "not_executed",
      resolution: { caller: "backend" },
      attempts: [{ status: 500 }],
    };
    expect((await scene.admin(`/calls/${id}`)).json()).toMatchObject(record);
  });

  test("resends an unknown call under the provider key of its first attempt", async () => {
    await set();
    expect((await scene.pay("unknown")).status).toBe(201);
    expect(scene.provider.keys.at(-1)).toBe(fixture.providerKey);
    const { items } = (await scene.admin("/calls")).json();
    expect(items.find(({ reference }) => reference === "unknown").attempts).toHaveLength(2);
  });

  test.runIf(fixture.version >= 2)("remembers who owns an object, and what they have spent", async () => {
    await set();
    const reads = await Promise.all(["ann", "bob"].map((user) => scene.shop(user, "/%C3%A9")));
    expect(reads.map(({ status }) => status)).toEqual([201, 403]);
    expect((await scene.shop("ann", "", { key: "second", body: "" })).code).toBe("budget_exceeded");
  });

  test.runIf(fixture.version >= 2)("knows a sealed event again, finds it, and redelivers it", async () => {
    await set();
    expect((await scene.notify(fixture.at)).status).toBe(200);
    const { items } = (await scene.admin("/events?reference=order-7", undefined, "shop")).json();
    expect(items).toMatchObject([{ state: "failed", summary: { id: "pi_1" } }]);
    await scene.admin(`/events/${items[0].id}/redeliver`, "", "shop");
    await expect.poll(() => scene.app.bodies).toContain(fixture.delivery);
  });

  test("remembers a spent token, and the nonces that were given out", async () => {
    await set();
    expect((await scene.pay("another", scene.singleUseToken)).code).toBe("token_spent");
    await set({ clockAheadMs: fixture.at - 60_000 - Date.now() });
    expect((await scene.readCards()).code).toBe("rate_limited");
  });
});
