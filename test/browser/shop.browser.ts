import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { startSandbox } from "../../src/sandbox/sandbox.ts";
import { launchChromium } from "./chromium.ts";

let sandbox;
let browser;
const events = [];
/** For the running test: the headers and body of each request and response, and what went wrong in the page. */
let traffic = [];
let faults = [];

beforeAll(async () => {
  [sandbox, browser] = await Promise.all([
    startSandbox({ port: 0, onEvent: (event) => events.push(event), onLog() {} }),
    launchChromium(),
  ]);
});
afterAll(() => Promise.all([browser?.close(), sandbox?.close()]));

afterEach(async () => {
  const pages = browser.contexts().flatMap((context) => context.pages());
  const seen = (await Promise.all([...traffic, ...pages.map((page) => page.content())])).join("\n");
  await Promise.all(browser.contexts().map((context) => context.close()));
  const found = faults;
  [traffic, faults] = [[], []];

  expect(found).toEqual([]);
  expect(seen).toContain("function createClient");
  // Ingo's participant id is no secret, and its five digits could be a port's.
  const { INGO_PARTICIPANT_ID: _, ...secrets } = sandbox.env;
  expect(Object.keys(secrets).filter((name) => seen.includes(secrets[name]))).toEqual([]);
  expect(seen).not.toMatch(/x-payin-/i);
});

async function transcript(request) {
  const response = await request.response();
  // Chromium keeps no body for a response that is empty or opaque, or whose page has gone.
  const body = await response.text().catch(() => "");
  const headers = JSON.stringify([await request.allHeaders(), await response.allHeaders()]);
  return [request.url(), request.postData(), headers, body].join("\n");
}

async function visit(viewport = { width: 1100, height: 760 }) {
  const page = await browser.newPage({ viewport });
  page.on("requestfinished", (request) => traffic.push(transcript(request).catch(() => "")));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => /Content Security|CORS/.test(message.text()) && faults.push(message.text()),
  );
  page.on(
    "request",
    (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()),
  );
  await page.goto(sandbox.shopUrl);

  const button = (name) => page.getByRole("button", { name });
  const text = (id) => page.locator(`#${id}`).textContent();
  return {
    page,
    button,
    text,
    shows: (id, value) => expect.poll(() => text(id)).toBe(value),
    badges: () => page.locator("#timeline .badge").allTextContents(),
    counts: async () => (await Promise.all(["sent", "received", "executed"].map(text))).map(Number),
    screenshot: (name) => page.screenshot({ path: `test-results/${name}.png`, fullPage: true }),
    /** Signs in, and gives the id of a fresh order. */
    async signIn(shopper = "Shopper A") {
      await button(`Sign in as ${shopper}`).click();
      await button("Start a new order").waitFor();
      const earlier = await text("order-id");
      await button("Start a new order").click();
      await expect.poll(() => text("order-id")).not.toBe(earlier);
      return text("order-id");
    },
  };
}

const received = (id) => sandbox.sim.falconpay.received.filter(({ body }) => body.includes(id));

test("a shopper pays, and only the webhook marks the order paid", async () => {
  const shop = await visit();
  await shop.button("Sign in as Shopper A").waitFor();
  await shop.screenshot("shop-signed-out");
  const id = await shop.signIn();
  await shop.button("Pay £48.00").click();
  await shop.shows("status", "Awaiting approval");
  await shop.button("Approve at FalconPay").waitFor();
  await shop.screenshot("shop-approval");

  const completed = () =>
    events.filter(({ type, data }) => type.endsWith(".completed") && data.merchantRecognitionId === id);
  expect(completed()).toEqual([]);
  await shop.button("Approve at FalconPay").click();
  await shop.shows("status", "Paid");
  expect(completed()).toMatchObject([{ verifiedBy: "signature", data: { amount: 48, currency: "GBP" } }]);
  expect(await shop.counts()).toEqual([1, 1, 1]);
  expect((await Promise.all(traffic)).join()).toContain('"paymentUrl":');
});

test.each([
  ["a real double-click", (shop) => shop.button("Pay £48.00").dblclick(), ["200 Forwarded", "200 Replayed"]],
  ["two calls at once", (shop) => shop.button("Double-click").click(), ["200 Forwarded", "200 Replayed"]],
  ["a lost reply", (shop) => shop.button("Lose the reply").click(), ["200 Replayed", "Reply lost"]],
])("%s makes one charge", async (_, act, badges) => {
  const shop = await visit();
  const id = await shop.signIn();
  await act(shop);
  await expect.poll(async () => (await shop.badges()).sort()).toEqual(badges);
  await expect.poll(shop.counts).toEqual([2, 1, 1]);
  expect(received(id)).toHaveLength(1);
});

test("paying again after a reload makes no second charge", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  await shop.button("Pay £48.00").click();
  await shop.shows("executed", "1");
  await shop.page.reload();
  await shop.button("Pay £48.00").click();
  await expect.poll(shop.badges).toEqual(["200 Replayed"]);
  expect(received(id)).toHaveLength(1);
});

test("a tampered amount never reaches FalconPay, and the order can still be paid", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  await shop.button("Tamper").click();
  await expect.poll(shop.badges).toEqual(["403 Refused"]);
  expect(received(id)).toEqual([]);

  await shop.button("Lose the reply").click();
  await shop.button("Approve at FalconPay").click();
  await shop.shows("status", "Paid");
  expect(await shop.counts()).toEqual([3, 1, 1]);
  expect(received(id).map(({ body }) => JSON.parse(body).amount)).toEqual([48]);
  await shop.page.mouse.move(0, 0);
  await shop.screenshot("shop");
});

test("when FalconPay's answer never comes, the page says that the outcome is unknown", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  sandbox.sim.falconpay.fail({ at: "after", do: "cut" });
  await shop.button("Pay £48.00").click();
  await expect.poll(() => shop.text("notice")).toContain("not known");
  await shop.button("Tamper").click();
  await expect.poll(shop.badges).toEqual(["502 outcome_unknown", "409 outcome_unknown", "403 Refused"]);
  await expect.poll(() => shop.text("notice")).toContain("not known");
  expect(received(id)).toHaveLength(1);
});

test("only its own shopper gets a token for an order", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  const tokenStatus = () =>
    shop.page.evaluate(
      async (path) => (await fetch(path, { method: "POST" })).status,
      `/api/orders/${id}/token`,
    );
  expect(await tokenStatus()).toBe(200);
  await shop.button("Sign out").click();
  await expect.poll(tokenStatus).toBe(401);
  await shop.signIn("Shopper B");
  expect(await tokenStatus()).toBe(404);
});

test("the shop fits a phone", async () => {
  const shop = await visit({ width: 360, height: 740 });
  await shop.signIn();
  await shop.button("Tamper").click();
  await shop.button("Double-click").click();
  await shop.button("Approve at FalconPay").click();
  await shop.shows("status", "Paid");
  await shop.screenshot("shop-phone");
  expect(await shop.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
});
