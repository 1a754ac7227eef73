// Runs the table, the config and the page of docs/browser-checkout.md as they are written.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startStripe } from "../../src/sandbox/simulator/stripe.ts";
import { mint, newKey, startServer, startTurnstile } from "../gateway/access/support.ts";
import { newSecret, startGateway } from "../support/gateway.ts";
import { launchChromium } from "./chromium.ts";

const recipe = readFileSync(new URL("../../docs/browser-checkout.md", import.meta.url), "utf8");
const block = (language) => recipe.split(`\`\`\`${language}\n`)[1].split("```")[0];

const RECEIPT_SECRET = newSecret();
const VISA = "pm_card_visa";
let stripe;
let turnstile;
let issuer;
let site;
let gateway;
let orders;
let browser;
let page;

beforeAll(async () => {
  [stripe, turnstile, issuer] = await Promise.all([startStripe({}), startTurnstile(), newKey()]);
  site = await startServer(() => ({ body: JSON.stringify({ keys: [issuer.jwk] }) }));
  const config = block("ts")
    .replace("https://shop.example", site.url)
    .replace("https://id.shop.example/jwks", site.url)
    .replace('environment: "production"', `baseUrl: "${stripe.baseUrl}"`)
    .replace("turnstile: {", `turnstile: { verifyUrl: "${turnstile.url}",`);
  for (const { url, baseUrl = url } of [stripe, turnstile]) expect(config).toContain(baseUrl);
  const env = { STRIPE_KEY: stripe.credentials.apiKey, TURNSTILE_SECRET: turnstile.secret, RECEIPT_SECRET };
  gateway = await startGateway({ config, env, worker: { d1Databases: ["SHOP"] } });
  orders = await gateway.miniflare.getD1Database("SHOP");
  await orders.exec(block("sql"));

  const { outputFiles } = await build({
    stdin: { contents: block("js").replace("https://pay.shop.example", gateway.url), resolveDir: "." },
    alias: { "countersign/client": "./src/client/index.ts" },
    globalName: "recipe",
    bundle: true,
    write: false,
  });
  browser = await launchChromium();
  page = await browser.newPage();
  await page.goto(site.url);
  await page.addScriptTag({ content: outputFiles[0].text });
});
afterAll(() => Promise.all([browser, gateway, stripe, turnstile, site].map((each) => each?.close())));

async function newOrder(customer, cents = 4800) {
  const id = randomUUID();
  await orders.prepare("INSERT INTO orders VALUES (?, ?, ?)").bind(id, customer, cents).run();
  return { id, cents };
}

/** The page's three actions. Each gives Stripe's answer, or else the gateway's code. */
function visitor(credentials) {
  const inPage = async ([credentials, action, given]) => {
    const { problem, response, error } = await window.recipe.checkout(credentials)[action](...given);
    return problem?.code ?? response?.json() ?? String(error);
  };
  const act =
    (action) =>
    (...given) =>
      page.evaluate(inPage, [credentials(), action, given]);
  return { pay: act("pay"), read: act("read"), refund: act("refund") };
}

const holding = (token) => visitor(() => ({ token }));
const user = async (sub) => holding(await issuer.mint({ sub }));
const receiptFor = async (sub) => holding(await mint(RECEIPT_SECRET, { iss: "shop", aud: "receipt", sub }));

async function expectRefused(code, ...attempts) {
  const before = stripe.received.length;
  expect(await Promise.all(attempts.map((attempt) => attempt()))).toEqual(attempts.map(() => code));
  expect(stripe.received).toHaveLength(before);
}

test("a user pays the server's price once, and alone can read and refund the payment", async () => {
  const [alice, bob, order] = [await user("alice"), await user("bob"), await newOrder("alice")];
  await expectRefused(
    "forbidden",
    () => alice.pay({ ...order, cents: 1 }, VISA),
    () => bob.pay(order, VISA),
  );

  const [paid, again] = await Promise.all([alice.pay(order, VISA), alice.pay(order, VISA)]);
  expect(paid).toMatchObject({ id: again.id, status: "succeeded", amount: 4800 });
  await expectRefused(
    "forbidden",
    () => bob.read(paid.id),
    () => bob.refund(paid.id, 4800),
  );
  expect(await alice.read(paid.id)).toEqual(paid);
  expect(await alice.refund(paid.id, 4800)).toMatchObject({ object: "refund", payment_intent: paid.id });
});

test("a user's sixth card and a refund past the day's total are refused", async () => {
  const [carol, order] = [await user("carol"), await newOrder("carol", 50_001)];
  for (const card of [1, 2, 3, 4])
    expect((await carol.pay(order, `pm_${card}`)).error.code).toBe("card_declined");
  const { id } = await carol.pay(order, VISA);
  await expectRefused(
    "budget_exceeded",
    () => carol.pay(order, "pm_6"),
    () => carol.refund(id, 50_001),
  );
});

test("a guest pays behind Turnstile and a budget, and a receipt opens that payment alone", async () => {
  const [token, order, users] = [turnstile.issue(), await newOrder(null), await newOrder("alice")];
  const guest = visitor(() => ({ turnstile: turnstile.issue() }));
  const withOneToken = visitor(() => ({ turnstile: token }));
  await expectRefused(
    "forbidden",
    () => guest.pay({ ...order, cents: 1 }, VISA),
    () => guest.pay(users, VISA),
  );

  const paid = await withOneToken.pay(order, VISA);
  expect(paid).toMatchObject({ status: "succeeded", amount: 4800 });
  await expectRefused(
    "challenge_failed",
    () => withOneToken.pay(order, "pm_2"),
    () => visitor(() => ({})).pay(order, "pm_2"),
  );
  for (const card of [2, 3, 4, 5])
    expect((await guest.pay(order, `pm_${card}`)).error.code).toBe("card_declined");
  await expectRefused("budget_exceeded", () => guest.pay(order, "pm_6"));

  const [own, other] = [await receiptFor(paid.id), await receiptFor("pi_other")];
  for (const stranger of [guest, other]) {
    await expectRefused(
      "forbidden",
      () => stranger.read(paid.id),
      () => stranger.refund(paid.id, 4800),
    );
  }
  expect(await own.read(paid.id)).toEqual(paid);
  expect(await own.refund(paid.id, 4800)).toMatchObject({ object: "refund", payment_intent: paid.id });
});
