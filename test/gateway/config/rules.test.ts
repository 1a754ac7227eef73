import * as v from "valibot";
import { expect, test } from "vitest";
import * as z from "zod";
import { loadConfig } from "../../../src/gateway/config/load.ts";

const secret = { env: "SECRET" };
const hourly = { per: "subject", seconds: 3600, max: 10 };
const stripe = { provider: "stripe", environment: "sandbox", credentials: { apiKey: secret } };

/** `rule` is the account's second, after one that creates payments. */
function load({ rule, budgets, callers }) {
  const creating = { caller: "shopper", route: "POST /pay", creates: { payment: "id" } };
  return loadConfig({
    callers: {
      shopper: { jwt: { issuer: "id", audience: "pay", secret } },
      backend: { apiKey: secret },
      guest: { public: true },
      ...callers,
    },
    budgets: { attempts: hourly, ...budgets },
    accounts: {
      main: { ...stripe, allow: [creating, { caller: "shopper", route: "POST /pay/:id", ...rule }] },
      other: { ...stripe, allow: [{ ...creating, creates: { card: "id" } }] },
    },
  });
}

const owning = (path, more) => ({ owns: { payment: path }, ...more });

test.each([
  [{ spends: { atempts: 1 } }, "spends.atempts: unknown budget; expected one of attempts"],
  [{ spends: { toString: 1 } }, "spends.toString: unknown budget"],
  [
    { spends: { attempts: -1 } },
    "spends.attempts: expected a number, bigint or decimal string, zero or more",
  ],
  [{ spends: { attempts: "body.amount" } }, "spends.attempts: expected a number"],
  [{ spends: ["attempts"] }, "spends: expected an object such as { attempts: 1 }"],
  [{ spends: "attempts" }, "spends: expected an object such as"],
  [
    { caller: "guest", spends: { attempts: 1 } },
    "spends.attempts: needs a subject, and callers.guest has no jwt",
  ],
  [
    { caller: ["shopper", "backend"], spends: { attempts: 1 } },
    "spends.attempts: needs a subject, and callers.backend",
  ],
  [{ caller: "guest", creates: { payment: "id" } }, "creates: callers.guest is public"],
  [{ creates: { payment: "" } }, "creates.payment: expected a dotted path"],
  [{ creates: { payment: "data[0].id" } }, "creates.payment: expected a dotted path"],
  [{ creates: { payment: "data..id" } }, "creates.payment: expected a dotted path"],
  [{ owns: {} }, "owns: expected an object such as"],
  [owning("params.id", { caller: "backend" }), "owns: needs a subject, and callers.backend has no jwt"],
  [{ owns: { paymnet: "params.id" } }, "owns.paymnet: no rule of this account creates that kind"],
  [{ owns: { card: "params.id" } }, "owns.card: no rule of this account creates that kind"],
  [owning("id"), 'owns.payment: expected a path that begins with "params.", "query." or "body."'],
  [owning("claims.sub"), "owns.payment: expected a path that begins with"],
  [owning("body"), "owns.payment: expected a path that begins with"],
  [owning("params.payment"), "owns.payment: the route has no :payment"],
  [owning("body.id"), "owns.payment: the rule has no body schema"],
  [owning("query.id"), "owns.payment: the rule has no query schema"],
  [owning("body.id", { route: "GET /pay", body: z.any() }), "owns.payment: this route's method has no body"],
  [
    owning("body.di", { body: z.strictObject({ id: z.string() }) }),
    "owns.payment: the rule's body schema has no such field",
  ],
  [
    owning("body.id.value", { body: z.object({ id: z.string() }) }),
    "owns.payment: the rule's body schema has no",
  ],
  [
    owning("query.a.di", { query: v.strictObject({ a: v.object({ id: v.string() }) }) }),
    "owns.payment: the rule's query schema has no",
  ],
])("a wrong rule is refused with its path (%#): $1", (rule, message) => {
  expect(() => load({ rule })).toThrow(`accounts.main.allow[1].${message}`);
});

test.each([
  ["an optional field", "body.a.id", z.strictObject({ a: z.strictObject({ id: z.string() }).optional() })],
  ["a loose object", "body.id", z.looseObject({})],
  ["a loose object of valibot's", "body.id", v.looseObject({})],
  ["a list", "body.ids.0", z.strictObject({ ids: z.tuple([z.string()]) })],
  ["a union", "body.id", z.union([z.strictObject({ id: z.string() }), z.strictObject({})])],
])("owns may reach into %s", (_, path, body) => {
  expect(load({ rule: owning(path, { body }) }).accounts.get("main").rules[1].owns).toEqual({
    payment: path,
  });
});

test.each([
  [
    { budgets: { a: { ...hourly, per: "user" } } },
    'budgets.a.per: expected "subject" or "caller" or "address"',
  ],
  [{ budgets: { a: { ...hourly, seconds: 0 } } }, "budgets.a.seconds: expected seconds from 1"],
  [{ budgets: { a: { per: "caller", seconds: 1 } } }, "budgets.a.max: is required"],
  ...[-1, Number.NaN, Number.POSITIVE_INFINITY, "1,000"].map((max) => [
    { budgets: { a: { ...hourly, max } } },
    "budgets.a.max: expected a number, bigint or decimal string",
  ]),
  [
    { callers: { backend: { apiKey: secret, realm: "users" } } },
    "callers.backend.realm: is only for a caller with jwt",
  ],
  [
    { callers: { a: { jwt: { issuer: "a", audience: "a", secret }, realm: "a:b" } } },
    "callers.a.realm: expected a name",
  ],
  [
    { callers: { backend: { apiKey: secret, turnstile: { secret } } } },
    "callers.backend.turnstile: is only for a public",
  ],
  [
    { callers: { guest: { public: true, turnstile: { secret, verifyUrl: "http://verify.example" } } } },
    "callers.guest.turnstile.verifyUrl: expected an https URL",
  ],
])("a wrong budget or caller is refused with its path (%#): $1", (change, message) => {
  expect(() => load(change)).toThrow(message);
});
