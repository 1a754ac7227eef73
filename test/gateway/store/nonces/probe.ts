// The metered test Worker, with budgets that can be spent without a call, and broken at a chosen step.
import { giveBack, spend } from "../../../../src/gateway/access/budgets.ts";
import { Windows } from "../../../../src/gateway/store/nonces/budgets/windows.ts";
import * as probe from "../probe.ts";

/** The objects of this kind of holder fail `before` or `after` they spend. */
let fault = {};

export class Nonces extends probe.Nonces {
  async spendBudgets(id, part, others) {
    if (fault.before === part.per) throw new Error("broken");
    const result = await super.spendBudgets(id, part, others);
    if (fault.after === part.per) throw new Error("broken");
    return result;
  }

  /** Takes empty windows through steps that each bring their own time. */
  play(steps) {
    const { sql } = this.ctx.storage;
    sql.exec("DELETE FROM spends; DELETE FROM windows");
    let windows = new Windows(sql, new Map());
    const actions = {
      spend: ({ key, spend, id, now }) =>
        windows.stateOf(key, spend, id) ??
        windows.shortfall(key, spend, now) ??
        windows.add(key, spend, id, now) ??
        "spent",
      giveBack: ({ key, spend, id, now }) => windows.giveBack(key, spend, id, now),
      sweep: ({ now }) => windows.run(now),
      restart() {
        windows = new Windows(sql, new Map());
      },
    };
    const results = steps.map((step) => actions[step.action](step) ?? null);
    this.queries();
    return results;
  }
}

export const { Ledger, Inbox, Blank } = probe;

export default {
  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== "/__budgets") return probe.default.fetch(request, env, context);
    const { action, id, spends, broken = {} } = await request.json();
    fault = broken;
    const refusal = await { spend, giveBack }[action](env, id, spends).catch((error) => error.facts);
    return Response.json(refusal ?? null);
  },
};
