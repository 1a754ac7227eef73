import { log } from "../log.ts";
import type { AnnounceExceeded } from "../store/nonces/budgets/budgets.ts";

/** Reports the first call that a budget refuses for one holder. */
export const announceExceeded: AnnounceExceeded = async (_env, _config, { account, budget }) => {
  log({ kind: "warning", account, outcome: "budget_exceeded", reason: `the budget ${budget}` });
};
