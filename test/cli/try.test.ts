import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, linkPackages, ROOT } from "./support.ts";

const shop = folder({
  "wrangler.toml": `d1_databases = [{ binding = "PRICES" }]\nvars = { LIMIT = "900" }\n${readFileSync(join(ROOT, "wrangler.toml"))}`,
  "src/gateway.config.ts": `import * as z from "zod";
    const jwt = { issuer: "i", audience: "a", jwksUrl: "https://id.example/jwks", claims: { role: "user" } };
    const intent = z.strictObject({ amount: z.coerce.number().int().max(5000) });
    export default {
      callers: { backend: { apiKey: { env: "BACKEND_KEY" } }, shopper: { jwt } },
      budgets: { refunds: { per: "subject", seconds: 60, max: 100 } },
      accounts: { stripe: { provider: "stripe", environment: "sandbox", credentials: { apiKey: { env: "KEY" } }, allow: [
        { caller: "backend", route: "* /*" },
        { caller: "shopper", route: "POST /v1/payment_intents", body: intent, creates: { payment: "id" },
          when: ({ body, env }) => body.amount <= Number(env.LIMIT) },
        { caller: "shopper", route: "POST /v1/payment_intents", body: intent, when: ({ claims }) => claims.plan === "pro" },
        { caller: "shopper", route: "POST /v1/refunds", body: z.strictObject({ payment_intent: z.string(), amount: z.number() }),
          owns: { payment: "body.payment_intent" }, spends: { refunds: ({ body }) => body.amount } },
        { caller: "shopper", route: "GET /v1/prices/:id", when: ({ env }) => env.PRICES.prepare("") },
      ] } },
    };`,
});
linkPackages(shop.cwd);

const pay = (...more) =>
  shop.run(["try", "stripe", "POST", "/v1/payment_intents", "--caller", "shopper", ...more]);
const refund = (amount) =>
  shop.run(
    `try stripe POST /v1/refunds --caller shopper --body {"payment_intent":"pi_1","amount":${amount}}`,
  );

test.each(["amount=900", '{ "amount": 900 }'])(
  "names the rule that passes %s, with no secret set",
  async (body) => {
    const { code, out } = await pay("--body", body);
    expect(out).toMatch(/allow\[1\] +POST \/v1\/payment_intents +passes\nallow\[2\] .* not tried\n/);
    expect(out).toContain("shopper:user-1 will own the payment");
    expect(code).toBe(0);
  },
);

test("says why each rule refuses", async () => {
  const { code, json } = await pay("--body", "amount=901", "--json");
  expect(json().rules.map(({ why }) => why)).toEqual([
    "It is for backend.",
    "`when` did not give true.",
    "`when` did not give true.",
    "It is for another route.",
    "It is for another route.",
  ]);
  expect([code, json().passes]).toEqual([1, false]);
  expect((await pay("--body", "amount=1&capture=true")).out).toContain("body.capture is not allowed.");
});

test("a later rule passes by the claims given", async () => {
  const { code, json } = await pay("--body", "amount=901", "--claims", '{"plan":"pro"}', "--json");
  expect([code, json().rules[2].result]).toEqual([0, "passes"]);
});

test("says what a call must own and would spend, and refuses what no budget could hold", async () => {
  expect(await refund(40)).toMatchObject({
    code: 0,
    out: expect.stringMatching(
      /only if shopper:user-1 owns the payment pi_1.\nIt spends 40 of the budget refunds/,
    ),
  });
  expect(await refund(101)).toMatchObject({ code: 1, out: expect.stringContaining("whose max is 100") });
  expect(await refund(-1)).toMatchObject({
    code: 1,
    out: expect.stringContaining("not a number, zero or more"),
  });
});

test.each([
  [["get /v1/prices/p1", "--caller", "shopper"], "It reads the binding PRICES"],
  [["GET", "v1/balance?a=1", "--caller", "shopper"], 'No rule lets the caller "shopper"'],
])("%j is refused with its cause", async (args, cause) => {
  expect(await shop.run(["try", "stripe", ...args])).toMatchObject({
    code: 1,
    out: expect.stringContaining(cause),
  });
});

test.each([
  ["try strip GET /x --caller backend", 'no account "strip". The config has: stripe.'],
  ["try stripe GET /x --caller nobody", 'no caller "nobody". The config has: backend, shopper.'],
  ["try stripe FETCH /x --caller backend", "The method must be"],
  ["try stripe GET /x --caller backend --body a=1", "cannot have a body"],
  ["try stripe GET /x --caller backend --claims {}", '"backend" is not one'],
  ["try stripe GET /x --caller shopper --claims {sub:1}", "--claims is not a JSON object"],
  ["try stripe GET /x --caller shopper --claims []", "--claims is not a JSON object"],
  ['try stripe GET /x --caller shopper --claims {"sub":1}', "sub in --claims"],
  ['try stripe GET /x --caller shopper --claims {"role":"boss"}', 'has role: "user"'],
  ["try stripe POST /x --caller backend --body {amount:1}", "not valid JSON"],
  ["try stripe POST /x --caller backend --body words", "neither JSON nor a form"],
])("`%s` is wrong usage", async (line, cause) => {
  expect(await shop.run(line)).toMatchObject({ code: 2, out: "", err: expect.stringContaining(cause) });
});
