// Both releases in one Worker, as during a deploy. A header picks the Worker's code, and /__deploy moves objects on.
import { DurableObject } from "cloudflare:workers";
import { createGateway as createReleased } from "released";
import config from "../../src/gateway.config.ts";
import { createGateway } from "../../src/index.ts";

const gateways = { old: createReleased(config), new: createGateway(config) };
const upgraded = new Set();

/** An object runs the old code until it starts after its class and account were deployed. */
function either(name) {
  const classes = Object.entries(gateways).map(([version, gateway]) => [
    version,
    class extends gateway[name] {
      restart() {
        this.ctx.abort("deployed");
      }
    },
  ]);
  const byVersion = Object.fromEntries(classes);
  return class extends DurableObject {
    constructor(ctx, env) {
      super(ctx, env);
      const isNew = upgraded.has(`${name} ${ctx.id}`);
      // biome-ignore lint/correctness/noConstructorReturn: the runtime takes whatever object `new` gives
      return new byVersion[isNew ? "new" : "old"](ctx, env);
    }
  };
}

export const Ledger = either("Ledger");
export const Inbox = either("Inbox");
export const Nonces = either("Nonces");

const SHARDS = { Ledger: 16, Inbox: 4, Nonces: 16 };

async function deploy({ name, group }, env) {
  const namespace = env[name.toUpperCase()];
  const restarts = Array.from({ length: SHARDS[name] }, (_, shard) => {
    const id = namespace.idFromName(`${group}/${shard}`);
    upgraded.add(`${name} ${id}`);
    return namespace.get(id).restart();
  });
  await Promise.allSettled(restarts);
  return new Response();
}

export default {
  async fetch(request, env, context) {
    if (new URL(request.url).pathname === "/__deploy") return deploy(await request.json(), env);
    return gateways[request.headers.get("x-release") ?? "new"].fetch(request, env, context);
  },
};
