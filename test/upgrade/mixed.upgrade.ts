import { fileURLToPath } from "node:url";
import * as fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { isReplay, payment } from "../gateway/calls/ledger/support.ts";
import { startWorld } from "../support/gateway.ts";
import { unpackRelease } from "../support/release.ts";

const SEED = 20_261_223;
const ACCOUNTS = Array.from({ length: 12 }, (_, i) => `history${i}`);

let world;
beforeAll(async () => {
  const path = `${unpackRelease()}/src/index.ts`;
  const released = {
    name: "released",
    setup: (build) => build.onResolve({ filter: /^released$/ }, () => ({ path })),
  };
  world = await startWorld(({ config: { accounts } }) => {
    for (const name of [...ACCOUNTS, "forward", "backward"]) accounts[name] = accounts.aza;
    return { entry: fileURLToPath(new URL("mixed-worker.ts", import.meta.url)), plugins: [released] };
  });
});
afterAll(() => world.close());

const deploy = (name, group) => world.gateway.send("/__deploy", { body: JSON.stringify({ name, group }) });
const by = (release) => ({ headers: { "x-release": release } });

test("a new Worker's call goes through an old ledger, and the new ledger replays it", async () => {
  const call = payment(world, "forward", { provider: "aza" });
  const first = await call.send(by("new"));
  await deploy("Ledger", "forward");
  const changed = await call.send({ ...by("new"), body: "{}" });
  expect([first.status, changed.code]).toEqual([201, "idempotency_key_reused"]);
  expect(await call.record()).toMatchObject({ state: "done", checks: [] });
});

test("an old Worker's call to a new ledger fails closed", async () => {
  const call = payment(world, "backward", { provider: "aza" });
  await deploy("Ledger", "backward");
  expect([(await call.send(by("old"))).code, call.arrivals()]).toEqual(["state_unavailable", []]);
  expect((await call.send(by("new"))).status).toBe(201);
});

test.each([
  ["old", "new"],
  ["new", "old"],
])("an event that an %s Worker acknowledges is delivered once by the %s inbox", async (worker, inbox) => {
  const account = worker === "old" ? "falconpay" : "kicc";
  if (inbox === "new") await deploy("Inbox", account);
  const { headers, body } = world.webhook(account);
  const post = (release) => world.post(account, { headers: { ...headers, "x-release": release }, body });
  const delivered = () =>
    new Set(world.app.events.filter((event) => event.account === account).map(({ id }) => id));
  const { status } = await post(worker);
  expect([200, 503]).toContain(status);
  if (status === 200) await expect.poll(() => delivered().size).toBe(1);

  await deploy("Inbox", account);
  expect((await post("new")).status).toBe(200);
  await expect
    .poll(async () => (await world.admin(account, "/events?state=delivered")).json().items)
    .toHaveLength(1);
  expect(delivered().size).toBe(1);
});

const FAULTS = {
  none: undefined,
  throttled: { at: "before", do: "reply", status: 429 },
  cut: { at: "after", do: "cut" },
  deployed: { at: "after", do: "hang" },
};

const steps = fc.array(
  fc.record({
    key: fc.nat(2),
    worker: fc.constantFrom("old", "new"),
    fault: fc.constantFrom("none", "none", "throttled", "cut", "deployed"),
  }),
  { minLength: 12, maxLength: 12 },
);

/** The ledgers are deployed while the provider holds a call. Gives who met whom, and what came of it. */
async function play(history, account) {
  const calls = Array.from({ length: 3 }, () => payment(world, account, { provider: "aza" }));
  const seen = [];
  let ledger = "old";
  for (const { key, worker, fault } of history) {
    const call = calls[key];
    const sent = call.arrivals().length;
    const provider = FAULTS[fault] && call.fail(FAULTS[fault]);
    let answer;
    const answering = call.send(by(worker)).then((given) => {
      answer = given;
    });
    if (fault === "deployed") {
      await expect.poll(() => answer !== undefined || call.arrivals().length > sent).toBe(true);
      await deploy("Ledger", account);
      ledger = "new";
      provider.release();
    }
    await answering;
    provider?.release();

    expect(call.executions(), "a key executed twice").toBeLessThan(2);
    if (call.reply && answer.code !== "state_unavailable")
      expect([answer.text, isReplay(answer)]).toEqual([call.reply, true]);
    if (answer.status === 201) call.reply = answer.text;
    seen.push(`${worker} ${ledger} ${answer.code ?? answer.status}`);
  }
  return seen;
}

test("in any history across a deploy, no key executes twice and no reply changes", async () => {
  const histories = await fc.sample(steps, { seed: SEED, numRuns: ACCOUNTS.length, unbiased: true });
  const seen = (await Promise.all(histories.map((history, i) => play(history, ACCOUNTS[i])))).flat();
  const met = [
    "old old 201",
    "new old 201",
    "new new 201",
    "old new state_unavailable",
    "new new outcome_unknown",
  ];
  expect(seen).toEqual(expect.arrayContaining(met));
});
