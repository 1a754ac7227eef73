import { SignJWT } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CONSOLE, failedEvent, unknownCall } from "../gateway/admin/support.ts";
import { newSecret, startWorld } from "../support/gateway.ts";
import { launchChromium } from "./chromium.ts";

const MARKUP = `"'></code><img src=x onerror=alert(1)><script>alert(2)</script>`;

const complaints = [];
let world, browser, page, payout;

beforeAll(async () => {
  const starting = startWorld(({ config, env }) => {
    const { falconpay, aza, d24, ingo } = config.accounts;
    env.JWT_SECRET = newSecret();
    config.callers.shopper = { jwt: { issuer: "shop", audience: "pay", secret: { env: "JWT_SECRET" } } };
    aza.allow.push({ caller: "shopper", route: "POST /*" });
    config.accounts = { falconpay, aza, d24, ingo };
  });
  [world, browser] = await Promise.all([starting, launchChromium()]);
  page = await browser.newPage({ viewport: { width: 1240, height: 900 } });
  page.on("dialog", (dialog) => complaints.push(dialog.message()) && dialog.dismiss());
  page.on("console", (message) => /Security Policy/.test(message.text()) && complaints.push(message.text()));
});
afterAll(() => Promise.all([world.close(), browser.close()]));

const open = (path = "") => page.goto(world.gateway.url + CONSOLE + path);
const click = (role, name) => page.getByRole(role, { name, exact: true }).first().click();
const shows = (text) => expect.poll(() => page.locator("main").innerText()).toContain(text);

/** Checks that the page fits a phone, and keeps pictures of it for a person to look at. */
async function photograph(name) {
  for (const [look, width, colorScheme] of [
    ["phone", 360, "dark"],
    ["desktop", 1240, "light"],
  ]) {
    await page.setViewportSize({ width, height: 720 });
    await page.emulateMedia({ colorScheme });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
    await page.screenshot({ path: `test-results/console-${name}-${look}.png`, fullPage: true });
  }
}

test("an operator signs in with a key, and sees first what needs a person", async () => {
  payout = await unknownCall(world, "aza", "payout-20931");
  await unknownCall(world, "d24", "deposit-77410");
  await failedEvent(world, "falconpay", "payment.completed");
  for (const order of ["order-5512", "order-5513"])
    await world.call("falconpay", world.sim.falconpay.sample(order));

  expect((await open()).status()).toBe(401);
  await page.getByLabel("Admin key").fill(newSecret());
  await click("button", "Sign in");
  await shows("was not accepted");
  await photograph("sign-in");
  await page.getByLabel("Admin key").fill(world.env.OPS_KEY);
  await click("button", "Sign in");

  await shows("Needs attention");
  expect(await page.locator("main").innerText()).toMatch(/payout-20931.*payment\.completed.*order-5513/s);
  expect(await page.evaluate(() => document.cookie)).toBe("");
  await photograph("overview");
});

test("a call is resolved only once its box is ticked", async () => {
  await click("link", "payout-20931");
  await shows("the money can move twice");
  await photograph("call");
  await click("button", "Resolve as not executed");
  await page.getByLabel("I found this call").check();
  await click("button", "Resolve as not executed");
  expect((await payout.repeat()).code).toBe("outcome_unknown");

  await click("button", "Resolve as executed");
  await shows("Resolved as executed by ops");
  expect((await payout.repeat()).code).toBe("already_executed");
});

test("a failed event is found by its state and redelivered", async () => {
  await open("/accounts/falconpay/calls");
  await click("link", "events");
  await click("link", "failed");
  await page.waitForURL(/state=failed/);
  await photograph("list");
  await click("link", "falconpay.payment.completed");
  await shows("same webhook-id");
  await photograph("event");
  await click("button", "Redeliver");
  await expect.poll(() => world.app.events.map(({ type }) => type)).toContain("falconpay.payment.completed");
});

test("markup in an event's type and a call's reference, key and subject is shown as text", async () => {
  const token = await new SignJWT({ iss: "shop", aud: "pay", sub: `subject${MARKUP}` })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(Buffer.from(world.env.JWT_SECRET));
  const call = await unknownCall(world, "aza", `reference${MARKUP}`, { token, key: `key${MARKUP}` });
  const event = await failedEvent(world, "aza", `type${MARKUP}`);

  for (const [path, ...fields] of [
    [`/accounts/aza/calls/${call.id}`, "reference", "key", "subject"],
    [`/accounts/aza/events/${event}`, "type"],
    ["/accounts/aza/calls", "reference"],
    ["/accounts/aza/events", "type"],
    ["", "reference", "type"],
  ]) {
    await open(path);
    for (const field of fields) await shows(field + MARKUP);
    expect(await page.locator("img, script").count()).toBe(0);
  }
  await photograph("markup");
  expect(complaints).toEqual([]);
});

test("signing out ends the session in this browser", async () => {
  await click("button", "Sign out");
  await shows("Admin key");
  expect(await page.context().cookies()).toEqual([]);
  expect((await open("/accounts/aza/calls")).status()).toBe(401);
});
