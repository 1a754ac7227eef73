// biome-ignore-all format: each mistake must stay on the line below its marker
import * as z from "zod";
import { defineConfig } from "../../../../src/index.ts";
import { callers, custom, ingo, payment, route, secret, stripe } from "./configs.ts";

// Mistakes in a rule.
// @ts-expect-error: the schema has no such field
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, body: payment, when: ({ body }) => body.total > 0 }] } } });
// @ts-expect-error: without a schema there is no body
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, when: ({ body }) => body.amount > 0 }] } } });
// @ts-expect-error: only true passes, so `when` must give a boolean
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, when: ({ claims }) => claims.sub }] } } });
// @ts-expect-error: not a schema
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, body: { amount: z.number() } }] } } });
// @ts-expect-error: not a schema
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, query: { limit: "5" } }] } } });
// @ts-expect-error: not a schema
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, body: z.string }] } } });
// @ts-expect-error: a misspelt key would leave the route open
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, bdoy: payment }] } } });
// @ts-expect-error: the schema has no such field
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, body: payment, spends: { a: ({ body }) => body.total } }] } } });
// @ts-expect-error: not an amount
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, body: payment, spends: { a: ({ body }) => body } }] } } });
// @ts-expect-error: the path does not say which part of the call it is in
defineConfig({ callers, accounts: { a: { ...stripe, allow: [{ ...route, owns: { payment: "id" } }] } } });
// @ts-expect-error: no such holder
defineConfig({ callers, budgets: { a: { per: "user", seconds: 1, max: 1 } }, accounts: { a: stripe } });

// Mistakes in an account.
// @ts-expect-error: no such provider
defineConfig({ callers, accounts: { a: { ...stripe, provider: "strype" } } });
// @ts-expect-error: a credential is missing
defineConfig({ callers, accounts: { a: { ...ingo, credentials: { username: secret } } } });
// @ts-expect-error: another provider's credential
defineConfig({ callers, accounts: { a: { ...stripe, credentials: { apiKey: secret, username: secret } } } });
// @ts-expect-error: a secret never stands in the config
defineConfig({ callers, accounts: { a: { ...stripe, credentials: { apiKey: "literal" } } } });
// @ts-expect-error: only a verifier rotates
defineConfig({ callers, accounts: { a: { ...custom, credentials: { token: [secret] } } } });
// @ts-expect-error: a custom provider's credential is missing
defineConfig({ callers, accounts: { a: { ...custom, credentials: { shopId: secret } } } });
// @ts-expect-error: not among the option's values
defineConfig({ callers, accounts: { a: { ...ingo, options: { httpVersion: "3" } } } });
// @ts-expect-error: not among a custom option's values
defineConfig({ callers, accounts: { a: { ...custom, options: { region: "asia" } } } });
// @ts-expect-error: Alipay's public key is missing
defineConfig({ callers, accounts: { a: { ...stripe, provider: "alipay", credentials: { appId: secret, privateKey: secret } } } });
// @ts-expect-error: a profile's id is a string
defineConfig({ callers, accounts: { a: { ...stripe, provider: "wise", credentials: { token: secret }, options: { profileId: 7 } } } });
// @ts-expect-error: this provider has no options
defineConfig({ callers, accounts: { a: { ...stripe, options: { httpVersion: "2.0" } } } });
