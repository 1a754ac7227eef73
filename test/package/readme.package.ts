/** The README's commands, as written. */
import { SignJWT } from "jose";
import { afterAll, beforeAll, expect, inject, onTestFinished, test } from "vitest";
import { startSimulator } from "../../src/sandbox/simulator/index.ts";
import { startApp } from "../support/app.ts";
import { newSecret } from "../support/gateway.ts";
import { blocksOf, commandsIn, startReader, useSimulator } from "./reader.ts";

const clone = inject("clone");
const [config, call] = blocksOf("README.md");
const [inClone, inFolder] = blocksOf("README.md", "Run your own").map(commandsIn);

let sim;
beforeAll(async () => {
  sim = await startSimulator();
});
afterAll(() => sim.close());

async function newReader() {
  const reader = await startReader(clone);
  onTestFinished(reader.stop);
  return reader;
}

test("Try it: the demo starts in a clone, and a printed command makes a signed call", async () => {
  const reader = await newReader();
  const [install, start] = commandsIn(blocksOf("README.md", "Try it")[0]);
  await reader.run(install);
  const demo = await reader.start(start, 8787);
  await expect.poll(() => demo.output).toContain("Ctrl-C");
  const [first] = demo.output.match(/^ {2}curl (?:.*\\\n)*.*$/m);
  expect(await reader.run(`${first} --include`)).toMatch(/^HTTP\/1.1 20[01].*^server-timing: .*provider/ims);
});

test.each([
  ["a tarball", "pay", (command) => command],
  ["a git URL", "pay-from-git", (command) => command.replace(/\S+\.tgz/, `git+file://${clone}`)],
])("Run your own, from %s: a passing test, a delivered event and a signed call", async (_, name, adapt) => {
  const [reader, app] = [await newReader(), await startApp()];
  onTestFinished(app.close);
  expect(inFolder.length).toBeLessThanOrEqual(6);
  const [init, install, runTests, dev, trigger] = inFolder.map(adapt);

  await reader.run(inClone[1].replaceAll("pay", name));
  await reader.run(init);
  await reader.run(install);
  expect(await reader.run(runTests)).toMatch(/pass 2\n.*fail 0/);

  reader.setSecrets({ DELIVERY_URL: app.url });
  app.secret = reader.secret("DELIVERY_SECRET");
  await reader.start(dev, 8787);
  expect(await reader.run(trigger)).toContain("accepted stripe.payment_intent.succeeded");
  await expect.poll(() => app.events).toMatchObject([{ summary: { status: "succeeded", amount: "10.00" } }]);
  await reader.stop();

  // The config and the call with which the README opens.
  const secret = newSecret();
  reader.write("src/gateway.config.ts", config.code);
  reader.edit(".dev.vars", (text) => `${text}SHOPPER_SECRET=${secret}\n`);
  useSimulator(reader, sim.stripe);
  sim.reset();
  await reader.start(dev, 8787);
  const claims = new SignJWT({ iss: "shop", aud: "pay", sub: "ann" }).setExpirationTime("5m");
  const TOKEN = await claims.setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(secret));
  const pay = () => reader.run(commandsIn(call)[0], { variables: { TOKEN } });
  const answer = await pay();
  expect(JSON.parse(answer)).toMatchObject({ object: "payment_intent", amount: 1000 });
  expect(await pay()).toBe(answer);
  expect(sim.stripe.received).toHaveLength(1);
});
