/** The gateway of a run, with the simulator and the app around it. */
import { fileURLToPath } from "node:url";
import { SignJWT } from "jose";
import { code, newSecret, startWorld } from "../support/gateway.ts";
import { ROUTES } from "./routes.ts";

export const TIMEOUT_MS = 2000;
export const SEARCH_LAG_MS = 1500;
/** Longer than the latest execution and the search's lag together, as it must be in production. */
const ABSENT_AFTER_SECONDS = 6;
const CHECK_SECONDS = [0.5, 0.5, 1, 1, 2, 2, 3, 3, 4, 4, 4];

/** What each shopper's call spends: the amount of Stripe's sample. */
export const PRICE = 51_050;
const SHOPPERS = ["a", "b", "c", "d"];
const ISSUER = "https://shop.example";

/** Room for 85% of what each shopper will ask for. */
function budgetFor(count) {
  const share = ROUTES.filter(({ owned }) => owned).length / ROUTES.length / SHOPPERS.length;
  return PRICE * Math.floor(count * share * 0.85);
}

function addShoppers({ config, env }, max) {
  env.SHOP_SECRET = newSecret();
  config.callers.shopper = { jwt: { issuer: ISSUER, audience: "pay", secret: { env: "SHOP_SECRET" } } };
  config.budgets = { payments: { per: "subject", seconds: 86_400, max } };
  const rules = (...rules) => rules.map((rule) => ({ caller: "shopper", ...rule }));
  const { aza, stripe } = config.accounts;
  aza.allow = aza.allow.concat(
    rules(
      {
        route: "POST /v1/transactions/create_and_fund",
        creates: { payout: "object.id" },
        spends: { payments: PRICE },
      },
      { route: "GET /v1/transactions/:id", owns: { payout: "params.id" } },
    ),
  );
  stripe.allow = stripe.allow.concat(
    rules(
      {
        route: "POST /v1/payment_intents",
        body: code("v.looseObject({ amount: v.string() })"),
        creates: { payment: "id" },
        spends: { payments: code("({ body }) => body.amount") },
      },
      { route: "GET /v1/payment_intents/:id", owns: { payment: "params.id" } },
    ),
  );
}

function addStripe({ config, env, sim }) {
  const { allow, webhooks } = config.accounts.falconpay;
  env.STRIPE_KEY = sim.stripe.credentials.apiKey;
  env.STRIPE_WEBHOOK_SECRET = sim.stripe.credentials.webhookSecret;
  const credentials = { apiKey: { env: "STRIPE_KEY" }, webhookSecret: { env: "STRIPE_WEBHOOK_SECRET" } };
  config.accounts.stripe = { provider: "stripe", baseUrl: sim.stripe.baseUrl, credentials, allow, webhooks };
}

function tokenFor(shopper, secret) {
  return new SignJWT({ iss: ISSUER, aud: "pay", sub: shopper })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1 day")
    .sign(Buffer.from(secret));
}

/** `options` go to workerd. */
export async function startChaosWorld(count, options) {
  const budget = budgetFor(count);
  const world = await startWorld(
    (parts) => {
      const { config, env } = parts;
      addStripe(parts);
      // An account of its own, so that no other request keeps the slow call's object awake.
      const slow = { ...config.accounts.aza, timeoutMs: 90_000 };
      addShoppers(parts, budget);
      env.STORAGE_KEY = newSecret();
      config.storage = { key: { env: "STORAGE_KEY" } };
      for (const account of Object.values(config.accounts)) {
        account.timeoutMs = TIMEOUT_MS;
        account.settle = { checkSeconds: CHECK_SECONDS, absentAfterSeconds: ABSENT_AFTER_SECONDS };
        // Enough attempts that no event runs out of them by bad luck.
        account.webhooks.retrySeconds = [0.1, 0.5, ...Array(60).fill(1)];
      }
      config.accounts.slow = slow;
      return { entry: fileURLToPath(new URL("worker.ts", import.meta.url)), onLog() {}, ...options };
    },
    { record: false },
  );
  const shoppers = SHOPPERS.map(async (name) => ({
    name,
    token: await tokenFor(name, world.env.SHOP_SECRET),
  }));
  return { ...world, budget, shoppers: await Promise.all(shoppers) };
}
