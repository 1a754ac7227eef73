import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { failedEvent, unknownCall } from "../gateway/admin/support.ts";
import { newSecret, startWorld } from "../support/gateway.ts";
import { project } from "./support.ts";

let world;
let run;
beforeAll(async () => {
  world = await startWorld(({ config }) => {
    config.admin.showBodies = true;
    config.accounts.ingo.hostnames = ["ingo.pay.example"];
  });
  const made = project(world.config, world.env);
  run = (line, env) => made.run(line, { env: { COUNTERSIGN_URL: world.gateway.url, ...env } });
});
afterAll(() => world.close());

test("an unknown call is listed, shown and resolved", async () => {
  expect((await run("calls aza")).out).toBe("No calls.\n");
  world.sim.aza.fail({ at: "after", do: "cut" });
  const payout = { ...world.sim.aza.sample("order-7"), key: "cut" };
  await world.call("aza", payout);

  const [{ id }] = (await run("calls list aza --state unknown --json")).json().items;
  expect((await run("calls list aza")).out).toMatch(new RegExp(`\n${id} +unknown .* order-7\n`));
  expect((await run(`calls show aza ${id}`)).out).toMatch(/idempotencyKey +cut\n.*Attempts:\nat .*\n20/s);
  expect((await run(`calls resolve aza ${id} executed`)).out).toContain("outcome: executed, caller: ops");
  expect((await world.call("aza", payout)).code).toBe("already_executed");
  expect(await run(`calls resolve aza ${id} not_executed`)).toMatchObject({
    code: 1,
    err: expect.stringMatching(/409/),
  });
});

test("a listing says how to get its next page", async () => {
  for (const reference of ["first", "second"]) await world.call("ingo", world.sim.ingo.sample(reference));
  const { out } = await run("calls list ingo --limit 1");
  const rest = (await run(`calls list ingo ${/--cursor \w+/.exec(out)} --json`)).json();
  expect(rest).toMatchObject({ items: [{}], next: null });
  expect([/first|second/.exec(out)[0], rest.items[0].reference].sort()).toEqual(["first", "second"]);
});

test("a failed event is redelivered, and its provider's text cannot steer the terminal", async () => {
  const name = "paid\u001b[2J\u009b\u202e\nforged";
  world.app.answer = () => ({ status: 500 });
  await world.post("ipay", { body: JSON.stringify({ event: name }) });
  const failed = async () => (await run("events list ipay --state failed --json")).json().items;
  await expect.poll(failed, { interval: 100 }).toHaveLength(1);
  const [{ id, type }] = await failed();
  expect(type).toBe(`ipay.${name}`);
  for (const line of ["events ipay", "events ipay --json", `events show ipay ${id}`]) {
    expect((await run(line)).out).not.toMatch(/(?!\n)[\p{Cc}\p{Cf}]|^forged/mu);
  }

  world.app.answer = () => ({ status: 204 });
  expect((await run(`events redeliver ipay ${id}`)).code).toBe(0);
  await expect.poll(() => world.app.events.map((event) => event.id)).toContain(id);
});

test("a call is found by its reference or key, counted, and resolved with a note", async () => {
  const reference = "order 1042 & 50%+#";
  const { id } = await unknownCall(world, "falconpay", reference, { key: "key-1042" });
  await world.call("falconpay", world.sim.falconpay.sample("another"));
  for (const filter of [
    ["--reference", reference],
    ["--idempotency-key", "key-1042"],
  ]) {
    expect((await run(["calls", "falconpay", ...filter, "--json"])).json().items).toMatchObject([{ id }]);
  }
  expect((await run("calls falconpay --subject nobody")).out).toBe("No calls.\n");
  expect((await run("stats falconpay")).out).toMatch(
    /^calls +running: 0, unknown: 1, needPerson: 1\nevents /,
  );
  const { out } = await run(["calls", "resolve", "falconpay", id, "executed", "--note", "ticket 81"]);
  expect(out).toContain("note: ticket 81");
});

test("all failed events are redelivered at once, and a body keeps its digits", async () => {
  const body = '{"event":"exact",\r\n\t"id":9007199254740993,"amount":510.50,"text":"\u202e"}';
  const id = await failedEvent(world, "falconpay", "exact", { body });
  expect((await run("events falconpay --type falconpay.exact")).out).toContain(id);
  const { out } = await run(`events body falconpay ${id}`);
  expect(out).toContain('"id":9007199254740993,"amount":510.50,"text":"\\u202e"');
  expect(JSON.parse(out).type).toBe("falconpay.exact");

  for (const flags of ["", "--state pending", "--state failed --type falconpay.other"])
    expect((await run(`events redeliver falconpay ${flags}`)).code).toBe(2);
  expect((await run("events redeliver falconpay --state failed")).out).toContain("delivery: 1.");
  await expect.poll(() => world.app.events.map((event) => event.id)).toContain(id);
});

test("a key in the environment comes before the file's, and is never printed", async () => {
  const key = newSecret();
  for (const [env, cause] of [
    [{ OPS_KEY: key }, "401 unauthenticated"],
    [{ COUNTERSIGN_ADMIN_KEY: world.env.BACKEND_KEY }, "403 forbidden"],
    [{ COUNTERSIGN_ADMIN_KEY: `${key}\n${key}` }, "line break"],
  ]) {
    const { code, err } = await run("events aza", env);
    expect([code, err]).toEqual([1, expect.stringContaining(cause)]);
    expect(err).not.toContain(key);
  }
});

test("a redirect is not followed, and a closed port is named", async () => {
  const paths = [];
  const server = createServer((request, response) => {
    paths.push(request.url);
    response.writeHead(302, { location: "/login", connection: "close" }).end();
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const line = `calls aza --url 127.0.0.1:${server.address().port}`;
  expect(await run(line)).toMatchObject({ code: 1, err: expect.stringContaining("answered 302") });
  expect(paths).toHaveLength(1);
  await once(server.close(), "close");
  expect(await run(line)).toMatchObject({ code: 1, err: expect.stringContaining("ECONNREFUSED") });
});
