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

const received = (text) => sandbox.sim.stripe.received.filter(({ body }) => body.includes(text));
const PAID = "Paid, once";

test("a shopper pays, and only the webhook marks the order paid", async () => {
  const shop = await visit();
  await shop.button("Sign in as Shopper A").waitFor();
  await shop.screenshot("shop-signed-out");
  const id = await shop.signIn();
  const { webhookUrl } = sandbox.sim.stripe;
  sandbox.sim.stripe.webhookUrl = undefined;
  await shop.button("Pay £48.00").click();
  await expect.poll(shop.counts).toEqual([1, 1, 1]);
  await expect.poll(shop.badges).toEqual(["200 Forwarded"]);
  expect(await shop.text("status")).toBe("Unpaid");

  sandbox.sim.stripe.webhookUrl = webhookUrl;
  await sandbox.sim.stripe.notify(webhookUrl, { id: sandbox.sim.stripe.books.of(id)[0].id });
  await shop.shows("status", PAID);
  expect(events.filter(({ summary }) => summary?.reference === id)).toMatchObject([
    { verifiedBy: "signature", summary: { status: "succeeded", amount: "48.00", currency: "GBP" } },
  ]);
  expect((await Promise.all(traffic)).join()).toContain('"payment_intent"');
});

test.each([
  ["a real double-click", (shop) => shop.button("Pay £48.00").dblclick()],
  ["two calls at once", (shop) => shop.button("Double-click").click()],
])("%s makes one charge", async (_, act) => {
  const shop = await visit();
  const id = await shop.signIn();
  await act(shop);
  await expect
    .poll(async () => (await shop.badges()).sort())
    .toEqual(["200 Forwarded", "200 Replayed", "Verified"]);
  expect(await shop.counts()).toEqual([2, 1, 1]);
  expect(received(id)).toHaveLength(1);
});

test("paying again after a reload makes no second charge", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  await shop.button("Pay £48.00").click();
  await shop.shows("status", PAID);
  await shop.page.reload();
  await shop.button("Pay £48.00").click();
  await expect.poll(shop.badges).toEqual(["200 Replayed"]);
  expect(received(id)).toHaveLength(1);
});

test("a tampered amount never reaches Stripe, and the order can still be paid", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  await shop.button("Tamper").click();
  await expect.poll(shop.badges).toEqual(["403 Refused"]);
  expect(received(id)).toEqual([]);

  await shop.button("Pay £48.00").click();
  await shop.shows("status", PAID);
  expect(received(id).map(({ body }) => new URLSearchParams(String(body)).get("amount"))).toEqual(["4800"]);
});

test("when Stripe's reply is lost, the payment settles by itself and stays its shopper's", async () => {
  const shop = await visit();
  const id = await shop.signIn();
  await shop.button("Lose the reply").click();
  await expect.poll(shop.badges).toContain("502 Unknown");
  await shop.shows("status", PAID);
  await expect.poll(shop.badges).toContain("409 Settled");
  expect(await shop.text("notice")).toBe("");

  const [payment, ...others] = sandbox.sim.stripe.books.of(id);
  expect(others).toEqual([]);
  const settled = () =>
    events.filter(({ type, data }) => type === "gateway.outcome_settled" && data.idempotencyKey === id);
  await expect.poll(settled).toMatchObject([{ data: { outcome: "executed", by: "event" } }]);

  await shop.button("A stranger's refund").click();
  await expect.poll(shop.badges).toContain("403 Refused");
  expect(received(payment.id)).toEqual([]);
  await shop.page.mouse.move(0, 0);
  await shop.screenshot("shop");

  await shop.button("Refund my payment").click();
  await shop.shows("status", "Refunded");
  expect(sandbox.sim.stripe.executions(payment.id)).toBe(1);
});

test("a burst of card testing stops at the budget, and other shoppers can still pay", async () => {
  const shop = await visit();
  await shop.signIn("Shopper B");
  await shop.button("Card testing").click();
  await expect.poll(shop.badges).toEqual(["20 refused"]);
  expect(received("pm_stolen")).toHaveLength(10);
  await shop.button("Pay £48.00").click();
  await shop.shows("status", PAID);
  await shop.screenshot("shop-card-testing");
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
  await shop.shows("status", PAID);
  await shop.screenshot("shop-phone");
  expect(await shop.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
});
