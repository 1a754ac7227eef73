import type { AnnounceExceeded } from "../store/nonces/budgets/budgets.ts";
import { raiseAlert } from "./alerts/raise.ts";
import { announce } from "./store.ts";

/** Tells the app and the operators of the first call that a budget refuses for one holder. */
export const announceExceeded: AnnounceExceeded = async (env, config, exceeded) => {
  const { account, budget, per, holder, seconds, max, exceededAt } = exceeded;
  await announce(env, config.accounts.get(account), {
    name: "budget_exceeded",
    once: ["budget", budget, holder, exceededAt],
    data: JSON.stringify({ budget, per, holder, seconds, max }),
  });
  await raiseAlert(env, config, account, "budget_exceeded", { name: budget });
};
