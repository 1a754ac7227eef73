import { SignJWT } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { json, serve } from "../../src/sandbox/simulator/index.ts";
import { CONSOLE, checkedCall, failedEvent, unknownCall } from "../gateway/admin/support.ts";
import { newSecret, startWorld } from "../support/gateway.ts";
import { launchChromium } from "./chromium.ts";

const MARKUP = `"'></code><img src=x onerror=alert(1)><script>alert(2)</script>`;

const complaints = [];
const failed = [];
let world, anyTime, browser, page, payout;

beforeAll(async () => {
  anyTime = await serve(() => json(200, {}));
  const starting = startWorld(({ config, env }) => {
    const { falconpay, aza, d24 } = config.accounts;
    env.JWT_SECRET = newSecret();
    config.callers.shopper = { jwt: { issuer: "shop", audience: "pay", secret: { env: "JWT_SECRET" } } };
    aza.allow.push({ caller: "shopper", route: "POST /*" });
    config.admin.showBodies = true;
    config.budgets = { attempts: { per: "subject", seconds: 3600, max: 1 } };
    d24.allow.push({ caller: "shopper", route: "POST /*", spends: { attempts: 1 } });
    falconpay.settle = { checkSeconds: [0.1, 0.1] };
    const payouts = { ...aza, settle: { checkSeconds: [0.1, 900] } };
    // The test's app would refuse a delivery that is dated hours ago.
    const webhooks = { ...aza.webhooks, deliverTo: { ...aza.webhooks.deliverTo, url: anyTime.baseUrl } };
    config.accounts = { falconpay, aza, payouts: { ...payouts, webhooks }, d24 };
  });
  [world, browser] = await Promise.all([starting, launchChromium()]);
  page = await browser.newPage({ viewport: { width: 1240, height: 900 } });

  page.on("dialog", (dialog) => complaints.push(dialog.message()) && dialog.dismiss());
  page.on("console", (message) => /Security Policy/.test(message.text()) && complaints.push(message.text()));
});
afterAll(() => Promise.all([world.close(), anyTime.close(), browser.close()]));

const open = (path = "") => page.goto(world.gateway.url + CONSOLE + path);
const click = (role, name) => page.getByRole(role, { name, exact: true }).first().click();
const shows = (text) => expect.poll(() => page.locator("main").innerText()).toContain(text);

/** Checks that the page fits a phone, and keeps pictures of it for a person to look at. */
async function photograph(name) {
  for (const [look, width, colorScheme] of [
    ["phone", 360, "light"],
    ["phone", 360, "dark"],
    ["desktop", 1240, "dark"],
    ["desktop", 1240, "light"],
  ]) {
    await page.setViewportSize({ width, height: 400 });
    await page.emulateMedia({ colorScheme });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
    await page.screenshot({
      path: `test-results/console-${name}-${look}-${colorScheme}.png`,
      fullPage: true,
    });
  }
}

function tokenOf(sub) {
  return new SignJWT({ iss: "shop", aud: "pay", sub })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(Buffer.from(world.env.JWT_SECRET));
}

async function search(text) {
  await page.getByRole("searchbox").fill(text);
  await page.keyboard.press("Enter");
}

/** Calls in each of the last 24 hours. Of a busy hour's, the provider refuses one. The others get an event. */
const DAY = [2, 1, 1, 2, 3, 5, 6, 8, 9, 8, 10, 9, 7, 8, 9, 7, 6, 7, 5, 4, 4, 3, 2, 2];

async function liveThroughADay() {
  for (const [hour, calls] of DAY.entries()) {
    await world.gateway.set({ clockAheadMs: (hour - 23) * 3_600_000 });

    if (calls > 7) world.sim.aza.fail({ at: "before", do: "reply", status: 422, body: "{}" });
    for (let i = 0; i < calls; i++) {
      const { status } = await world.call("payouts", world.sim.aza.sample(`payout-${hour}-${i}`));
      if (status < 300) await world.post("payouts", await world.webhook("payouts"));
    }
    await expect.poll(async () => (await world.admin("payouts", "/stats")).json().events.pending).toBe(0);
  }
}

test("an operator signs in with a key, and sees first what needs a person", async () => {
  await liveThroughADay();
  payout = await unknownCall(world, "aza", "payout-20931");
  await checkedCall(world, "payouts", "payout-20944");
  for (const reference of ["order-5512", "order-5513"]) {
    await world.call("falconpay", world.sim.falconpay.sample(reference));
    failed.push(await failedEvent(world, "falconpay", "payment.completed", { reference }));
  }
  const token = await tokenOf("user-318");
  for (const order of ["deposit-1", "deposit-2"])
    await world.call("d24", { ...world.sim.d24.sample(order), token });

  expect((await open()).status()).toBe(401);
  await page.getByLabel("Admin key").fill(newSecret());
  await click("button", "Sign in");
  await shows("was not accepted");
  await photograph("sign-in");
  await page.getByLabel("Admin key").fill(world.env.OPS_KEY);
  await click("button", "Sign in");

  await shows("3 things need you");
  expect(await page.locator("section").allInnerTexts()).toEqual(
    [
      /^Needs you.*payout-20931/s,
      /^Needs you.*order-5513.*order-5512/s,
      /^Being checked.*payout-20944.*in 1\d min/s,
      /^Budgets.*attempts.*shopper:user-318/s,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(
    await page
      .getByRole("img", { name: /^Calls.* 7 refused, 2 unknown/ })
      .locator("g:has(rect)")
      .count(),
  ).toBeGreaterThan(22);
  expect(await page.evaluate(() => document.cookie)).toBe("");
  await photograph("overview");
});

test("a call is resolved only once its box is ticked", async () => {
  await click("link", "payout-20931");
  await shows("the money can move twice");
  await photograph("call");
  await click("button", "Resolve as not executed");
  await page.getByLabel("Note").first().fill("Ticket 81: paid at 03:12");
  await page.keyboard.press("Enter");
  await page.getByLabel("I found this call").check();
  await click("button", "Resolve as not executed");
  expect((await payout.repeat()).code).toBe("outcome_unknown");

  await click("button", "Resolve as executed");
  await shows("Resolved as executed by ops");
  await shows("Ticket 81: paid at 03:12");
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
  await click("link", "Show what the app was sent");
  await shows('"merchantRecognitionId"');
  await photograph("body");
  await page.goBack();
  await click("button", "Redeliver");
  await expect.poll(() => world.app.events.map(({ id }) => id)).toContain(failed[1]);
});

test("one button redelivers all of an account's failed events", async () => {
  await open();
  await click("button", "Redeliver all of falconpay (1)");
  await shows("1 failed event queued");
  await expect.poll(() => world.app.events.map(({ id }) => id)).toContain(failed[0]);
});

test("the search box leads to an order's calls, checks and events, in time order", async () => {
  world.sim.falconpay.fail({ at: "after", do: "cut" });
  world.sim.falconpay.fail({ at: "before", do: "reply", status: 503 });
  await world.call("falconpay", world.sim.falconpay.sample("order-1042"));
  const settled = () => world.app.events.find(({ data }) => data.reference === "order-1042" && data.outcome);
  await expect.poll(settled).toBeDefined();
  const order = { reference: "order-1042", orderId: settled().data.providerId };
  await world.post("falconpay", await world.webhook("falconpay", order));
  await expect.poll(() => world.app.events.at(-1).summary?.reference).toBe("order-1042");

  await search("order-1042 ");
  await shows("Order order-1042");
  expect(await page.locator("ol").innerText()).toMatch(
    /Call POST.*Checked by a look-up.*Settled as executed.*payment\.completed.*payment succeeded/s,
  );
  await photograph("order");
  await search("order-1043");
  await shows("Nothing was found");
});

test("markup in an event's type and a call's reference, key and subject is shown as text", async () => {
  const token = await tokenOf(`subject${MARKUP}`);
  const call = await unknownCall(world, "aza", `reference${MARKUP}`, { token, key: `key${MARKUP}` });
  const event = await failedEvent(world, "aza", `type${MARKUP}`);

  for (const [path, ...fields] of [
    [`/accounts/aza/calls/${call.id}`, "reference", "key", "subject"],
    [`/accounts/aza/events/${event}`, "type"],
    ["/accounts/aza/calls", "reference"],
    ["/accounts/aza/events", "type"],
    ["", "reference", "type"],
    [`/search?q=${encodeURIComponent(`subject${MARKUP}`)}`, "reference"],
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
