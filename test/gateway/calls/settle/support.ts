import { expect } from "vitest";
import { newSecret, startWorld } from "../../../support/gateway.ts";
import { eventually } from "../ledger/support.ts";

/** A world with a storage key and an account at Stripe, in which every account has `settle`. */
export function startSettling(settle, adjust) {
  return startWorld((given) => {
    const { config, env, sim } = given;
    const { accounts } = config;
    Object.assign(env, {
      STORAGE_KEY: newSecret(),
      STRIPE_KEY: sim.stripe.credentials.apiKey,
      STRIPE_SECRET: sim.stripe.credentials.webhookSecret,
    });
    config.storage = { key: { env: "STORAGE_KEY" } };
    accounts.stripe = {
      ...accounts.falconpay,
      provider: "stripe",
      baseUrl: sim.stripe.baseUrl,
      credentials: { apiKey: { env: "STRIPE_KEY" }, webhookSecret: { env: "STRIPE_SECRET" } },
    };
    for (const account of Object.values(accounts)) account.settle = settle;
    return adjust?.(given);
  });
}

/** The record of a call whose checks have run out. */
export async function leftToPerson(call) {
  await eventually(async () =>
    expect(await call.record()).toMatchObject({ state: "unknown", nextCheckAt: null }),
  );
  expect(call.settlements()).toEqual([]);
  return call.record();
}

export const resultsOf = ({ checks }, way) =>
  checks.filter(({ by }) => by === way).map(({ result }) => result);
