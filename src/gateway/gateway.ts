import { type DurableObject, WorkerEntrypoint } from "cloudflare:workers";
import { Ledger } from "./calls/ledger/ledger.ts";
import { loadConfig } from "./config/load.ts";
import type { Env } from "./config/secrets.ts";
import { serve } from "./serve.ts";
import { Nonces } from "./store/nonces/nonces.ts";
import { announceExceeded } from "./webhooks/budget-exceeded.ts";
import { Inbox } from "./webhooks/inbox/inbox.ts";

type ObjectClass = new (state: DurableObjectState, env: Env) => DurableObject<Env>;

/** What a Worker's entry module exports. The objects' methods are the gateway's own, and may change. */
export interface Gateway {
  fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response>;
  readonly Ledger: ObjectClass;
  readonly Inbox: ObjectClass;
  readonly Nonces: ObjectClass;
  /** The entrypoint for callers with `binding: true`. */
  readonly Internal: new (
    context: ExecutionContext,
    env: Env,
  ) => WorkerEntrypoint<Env>;
}

/**
 * Builds the gateway. A wrong config throws here, at start-up, so that a deploy with one fails.
 *
 * @example
 * const gateway = createGateway(config);
 * export const { Ledger, Inbox, Nonces, Internal } = gateway;
 * export default { fetch: gateway.fetch };
 */
export function createGateway(input: object): Gateway {
  const config = loadConfig(input);
  return {
    fetch: (request, env, context) => serve({ request, env, context, config, binding: undefined }),
    Ledger: class extends Ledger {
      constructor(state: DurableObjectState, env: Env) {
        super(state, env, config);
      }
    },
    Inbox: class extends Inbox {
      constructor(state: DurableObjectState, env: Env) {
        super(state, env, config);
      }
    },
    Nonces: class extends Nonces {
      constructor(state: DurableObjectState, env: Env) {
        super(state, env, config, announceExceeded);
      }
    },
    Internal: class extends WorkerEntrypoint<Env, { caller?: unknown }> {
      override fetch(request: Request): Promise<Response> {
        return serve({
          request,
          env: this.env,
          context: this.ctx,
          config,
          binding: { caller: this.ctx.props?.caller },
        });
      }
    },
  };
}
