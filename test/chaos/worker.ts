// The production Worker, and one more route: /__reset/<binding> resets that binding's live objects.
import worker, * as production from "../../src/worker.ts";

// Local workerd runs the Worker and all its objects in one isolate, so they share this.
const live = { LEDGER: new Set(), INBOX: new Set(), NONCES: new Set() };

function resettable(Base, ids) {
  return class extends Base {
    constructor(ctx, env) {
      super(ctx, env);
      ids.add(ctx.id.toString());
    }
    resetNow() {
      this.ctx.abort("reset by the chaos run");
    }
  };
}

export const Ledger = resettable(production.Ledger, live.LEDGER);
export const Inbox = resettable(production.Inbox, live.INBOX);
export const Nonces = resettable(production.Nonces, live.NONCES);
export const { Internal } = production;

export default {
  async fetch(request, env, context) {
    const binding = /\/__reset\/(\w+)$/.exec(request.url)?.[1];
    if (!binding) return worker.fetch(request, env, context);
    const stubs = [...live[binding]].map((id) => env[binding].get(env[binding].idFromString(id)));
    const results = await Promise.allSettled(stubs.map((stub) => stub.resetNow()));
    return Response.json(results.filter(({ reason }) => /reset by/.test(reason?.message)).length);
  },
};
