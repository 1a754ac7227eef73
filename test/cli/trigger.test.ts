/** Every sample, through a project that `init` wrote for all providers. */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { SAMPLES } from "../../src/cli/trigger/samples/index.ts";
import { providers } from "../../src/providers/index.ts";
import { serve } from "../../src/sandbox/simulator/index.ts";
import { startGateway } from "../../src/testing/index.ts";
import { dotenv, folder } from "./support.ts";

const names = Object.keys(providers);
const sampled = names.filter((name) => typeof SAMPLES.get(name) === "object");
const { cwd, run, write } = folder();

let gateway;
beforeAll(async () => {
  await run(["init", ...names.flatMap((name) => ["--provider", name])]);
  gateway = await startGateway({ root: cwd });
  write(".dev.vars", dotenv(gateway.env));
});
afterAll(() => gateway.close());

test("every provider has a sample, or a reason why not", () => {
  expect(names.filter((name) => !SAMPLES.has(name))).toEqual([]);
});

describe.each(names)("%s", (name) => {
  test("passes the call of the test that init writes", async () => {
    const call = () =>
      gateway.call(name, "/example", { caller: "backend", json: { amount: 10 }, key: "order-1" });
    expect([(await call()).status, (await call()).status], gateway.logs.at(-1)).toEqual([200, 200]);
    expect(gateway.provider(name).calls).toHaveLength(1);
  });

  test.runIf(sampled.includes(name))("delivers each sample with the summary that was asked for", async () => {
    const reference = "order 7 & ü";
    const asked = Object.entries(SAMPLES.get(name).words).flatMap(([object, words]) =>
      Object.keys(words).map((status) => ({ object, status })),
    );
    const events = await Promise.all(
      asked.map((each, i) => gateway.trigger(name, { ...each, reference: reference + i })),
    );
    expect(events.map(({ summary }) => summary)).toMatchObject(asked);
    for (const [i, { summary }] of events.entries()) {
      expect([undefined, reference + i]).toContain(summary.reference);
      expect(Number(summary.amount ?? 10)).toBe(10);
    }
  });
});

test("the command sends an event, and shows what the app gets", async () => {
  const line = `trigger stripe --object refund --status failed --reference order-7 --url ${new URL(gateway.url).host}`;
  const { code, json } = await run(`${line} --json`);
  const { type, summary } = await gateway.app.waitFor((event) => event.summary?.reference === "order-7");
  expect([code, json()]).toEqual([0, { type, summary, deliverTo: "https://app.test/webhooks" }]);
  expect(summary).toMatchObject({ object: "refund", status: "failed", amount: "10.00", currency: "EUR" });
});

test.each(names)("the command sends %s's event, or says that it cannot be made locally", async (name) => {
  const { code, out, err } = await run(`trigger ${name} --url ${gateway.url}`);
  const canBeMade = sampled.includes(name) && !SAMPLES.get(name).needsStandIn;
  expect(out + err).toContain(canBeMade ? `The gateway accepted ${name}.` : "cannot be made locally");
  expect(code).toBe(canBeMade ? 0 : 1);
});

test.each([
  ["trigger strip", 'no account "strip"'],
  ["trigger stripe --object invoice", "Choose from payment, refund"],
  ["trigger stripe --object constructor", "Choose from payment, refund"],
  ["trigger stripe --status paid", "Choose from pending, authorized"],
  ["trigger stripe --url https://pay.example", "must be on loopback"],
  ["trigger stripe --url localhost.example", "must be on loopback"],
  ["trigger stripe --url http://localhost@pay.example", "must be on loopback"],
])("`%s` is wrong usage", async (line, cause) => {
  expect(await run(line)).toMatchObject({ code: 2, out: "", err: expect.stringContaining(cause) });
});

test("it tells a stale secret, another server and no server apart", async () => {
  write("other.vars", dotenv({ ...gateway.env, STRIPE_WEBHOOK_SECRET: "whsec_other" }));
  const fails = async (flags, cause) =>
    expect(await run(`trigger stripe ${flags}`)).toMatchObject({
      code: 1,
      err: expect.stringContaining(cause),
    });
  await fails(`--url ${gateway.url} --secrets other.vars`, "answered webhook_rejected");
  const other = await serve(() => ({ status: 200 }));
  await fails(`--url ${other.baseUrl}`, "is not the gateway");
  await other.close();
  await fails(`--url ${other.baseUrl}`, "Nothing answers");
});
