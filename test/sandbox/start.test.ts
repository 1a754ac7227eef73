import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { promisify, stripVTControlCharacters } from "node:util";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { PROVIDER_NAMES } from "../../src/sandbox/simulator/index.ts";

const started = [];
afterAll(() => {
  for (const { npm } of started) npm.kill();
});

/** In a process group of its own, as a terminal would start it. */
function npmStart(port) {
  const npm = spawn("npm", ["start"], { env: { ...process.env, PORT: String(port) }, detached: true });
  const run = { npm, output: "", exited: once(npm, "close") };
  for (const stream of [npm.stdout, npm.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      run.output += stripVTControlCharacters(text);
    });
  }
  started.push(run);
  return run;
}

async function ready() {
  const run = npmStart(0);
  await vi.waitFor(() => expect(run.output).toContain("Ctrl-C"), 50_000);
  return run;
}

function livingInGroup({ npm }) {
  return execFileSync("ps", ["-A", "-o", "pgid=,stat=,comm="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([group, state]) => Number(group) === npm.pid && !state.startsWith("Z"))
    .map(([, , command]) => command);
}

async function paste(command) {
  return (await promisify(execFile)("sh", ["-c", command], { env: { PATH: process.env.PATH } })).stdout;
}

describe("what it prints", () => {
  let run;
  beforeAll(async () => {
    run = await ready();
  });
  const commands = (part) =>
    run.output.match(/^ {2}curl (?:.*\\\n)*.*$/gm).filter((command) => command.includes(part));
  const events = (type) => run.output.split("\n").filter((line) => line.startsWith(`event ${type}`));

  test("creates a FalconPay order, replays it, and pays it so that its event is shown", async () => {
    const [create, repeat] = commands("/order/create");
    const [pay] = commands("/pay/");
    expect(await paste(pay)).toContain("no such order");

    const order = await paste(create);
    expect(JSON.parse(order)).toMatchObject({ success: true, merchantRecognitionId: "order-1" });
    const repeated = await paste(repeat);
    expect(repeated).toMatch(/^idempotent-replayed: true/im);
    expect(repeated).toContain(order);

    expect(await paste(pay)).toContain("Paid");
    await expect.poll(() => events("falconpay.payment.completed")).toHaveLength(1);
    expect(events("falconpay.payment.completed")[0]).toMatch(
      /\(verified by signature\) \{.*"amount":510\.50/,
    );
    expect(await paste(pay)).toContain("already paid");
  });

  test.each(PROVIDER_NAMES.filter((name) => name !== "falconpay"))(
    "has a call that %s accepts, by path and by hostname",
    async (name) => {
      const [printed] = commands(`Idempotency-Key: ${name}-`);
      const other = printed.includes(".localhost")
        ? printed.replace(/\w+\.localhost:(\d+)/, `127.0.0.1:$1/${name}`)
        : printed.replace(/127\.0\.0\.1:(\d+)\/\w+/, `${name}.localhost:$1`);
      expect(other).not.toBe(printed);
      for (const command of [printed, other.replace(`${name}-1`, `${name}-2`)]) {
        const answer = await paste(`${command} -i`);
        expect(answer).toMatch(/^HTTP\/1.1 20[01]/);
        expect(answer).not.toMatch(/idempotent-replayed/i);
      }
    },
  );

  test.each(PROVIDER_NAMES)("has %s send a webhook, and shows its event", async (name) => {
    const before = events(`${name}.`).length;
    expect(await paste(commands("/notify/")[0].replace(/aza$/, name))).toContain("with 200");
    await expect.poll(() => events(`${name}.`).length).toBeGreaterThan(before);
  });

  test("gives the shop's URL, the console's, and a key that is an admin's", async () => {
    const [, shop] = /Demo shop +(\S+)/.exec(run.output);
    const [, consoleUrl, key] = /Console +(\S+) .* admin key (\w+)/.exec(run.output);
    expect(await (await fetch(shop)).text()).toContain("<title>Countersign demo shop</title>");
    expect((await fetch(consoleUrl)).headers.get("content-type")).toContain("text/html");
    const calls = new URL("/falconpay/_gateway/admin/calls", consoleUrl);
    expect((await fetch(calls, { headers: { authorization: `Bearer ${key}` } })).status).toBe(200);
  });

  test("is right that Ctrl-C stops everything", async () => {
    expect(livingInGroup(run).join()).toContain("workerd");
    process.kill(-run.npm.pid, "SIGINT");
    await expect.poll(() => livingInGroup(run)).toEqual([]);
  });
});

test.each(["SIGINT", "SIGTERM"])("%s to npm alone leaves no process behind", async (signal) => {
  const run = await ready();
  expect(livingInGroup(run).join()).toContain("workerd");
  run.npm.kill(signal);
  await expect.poll(() => livingInGroup(run)).toEqual([]);
});

test("a busy port gets a clear message and a non-zero exit", async () => {
  const holder = createServer().listen(0, "127.0.0.1").unref();
  await once(holder, "listening");
  const { port } = holder.address();
  const run = npmStart(port);
  const [status] = await run.exited;
  holder.close();
  expect(status).toBe(1);
  expect(run.output).toContain(`Port ${port} is in use.`);
  expect(run.output).not.toMatch(/^\s+at /m);
  await expect.poll(() => livingInGroup(run)).toEqual([]);
});

test("a PORT that is no port is named", async () => {
  const run = npmStart("http");
  expect((await run.exited)[0]).toBe(1);
  expect(run.output).toContain('PORT must be a number from 0 to 65535, not "http".');
});
