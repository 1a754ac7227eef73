/** docs/walkthrough.md, step by step. */
import { expect, inject, onTestFinished, test } from "vitest";
import { startSimulator } from "../../src/sandbox/simulator/index.ts";
import { launchChromium } from "../browser/chromium.ts";
import { blocksOf, commandsIn, startReader, useSimulator } from "./reader.ts";

const step = (number) => blocksOf("docs/walkthrough.md", `${number}. `);

async function payTwice(url) {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(url);
  const answers = [];
  for (const _ of [1, 2]) {
    await page.locator("output").evaluate((output) => (output.value = ""));
    await page.getByRole("button", { name: "Pay €10" }).click();
    answers.push(await page.locator("output:not(:empty)").textContent());
  }
  return answers;
}

test("from an empty folder to a browser payment, its event and a deploy", async () => {
  const [reader, sim] = [await startReader(inject("clone")), await startSimulator()];
  onTestFinished(() => Promise.all([reader.stop(), sim.close()]));

  for (const command of commandsIn(step(1)[0])) await reader.run(command);

  const [config, tryIt, verdict] = step(2);
  reader.save(config);
  expect(await reader.run(tryIt.code, { code: 1 })).toBe(verdict.code);
  expect(await reader.run("npx --no -- tsc")).toBe("");

  const [ownTest, runTests] = step(3);
  reader.save(ownTest);
  reader.save(blocksOf("docs/testing-your-gateway.md")[0]);
  expect(await reader.run(runTests.code)).toMatch(/pass 6\n.*fail 0/);

  const [appSource, preparations, servers] = step(4);
  const [addSecret, checkLive] = commandsIn(preparations);
  const [dev, startApp] = commandsIn(servers);
  reader.save(appSource);
  useSimulator(reader, sim.stripe);
  reader.setSecrets({
    DELIVERY_URL: reader.secret("DELIVERY_URL").replace("http://localhost:3000", reader.appUrl),
  });
  await reader.run(addSecret);
  expect(await reader.run(checkLive)).toMatch(/stripe +accepted/);
  await reader.start(dev, 8787);
  const app = await reader.start(startApp, 3000);
  const [first, second] = await payTwice(reader.appUrl);
  expect(first).toMatch(/^pi_\w+ succeeded$/);
  expect([second, sim.stripe.executions("order-1")]).toEqual([first, 1]);

  const [trigger, printed] = step(5);
  await reader.run(trigger.code);
  await expect.poll(() => app.output).toBe(printed.code);
  await reader.stop();

  const [[addProductionSecret], [_login, deploy]] = step(6).map(commandsIn);
  await reader.run(addProductionSecret);
  expect(await reader.run(`${deploy} --dry-run`, { code: 1 })).toMatch(
    /STRIPE_API_KEY is empty in .prod.vars/,
  );
  reader.write("src/gateway.config.ts", config.code.replace("http://localhost:3000", "https://shop.example"));
  const issued = { STRIPE_API_KEY: "sk_test_1", STRIPE_WEBHOOK_SECRET: "whsec_1" };
  reader.setSecrets({ ...issued, DELIVERY_URL: "https://shop.example/webhooks" }, ".prod.vars");
  expect(await reader.run(`${deploy} --dry-run`)).toMatch(/0 warnings, 0 errors\n.*--dry-run: exiting now/s);
});
