// The production Worker, plus a back door under /__test for what a test cannot do from outside:
// move the clock, restart an object, ring its alarm, read its tables, and spoil a binding.
import { Recent } from "../../src/gateway/store/recent.ts";
import config from "../../src/gateway.config.ts";
import { createGateway } from "../../src/index.ts";

const gateway = createGateway(config);
const settings = { clockAheadMs: 0, forgetful: false, kv: "working", unreachable: [] };
const counts = { LEDGER: 0, INBOX: 0, NONCES: 0, kvGet: 0, kvPut: 0 };

const realNow = Date.now;
Date.now = () => realNow() + settings.clockAheadMs;

// A forgetful isolate remembers nothing between requests, as if each were the first that it had seen.
const remembered = Recent.prototype.get;
Recent.prototype.get = function (key) {
  return settings.forgetful ? undefined : remembered.call(this, key);
};

// What befalls the trips to the ledger of one idempotency key, as in `{ record: "held" }`. A `lost` trip is made
// but its answer is not, once; `lost always` goes on so. A `down` one fails and a `held` one waits, until that is unset.
const trips = {};
const idempotencyKeys = new Map();

async function spoiledTrip(stub, method, message) {
  if (method === "claim") idempotencyKeys.set(message.key, message.facts.idempotencyKey);
  const key = idempotencyKeys.get(message.key);
  while (trips[key]?.[method] === "held") await scheduler.wait(10);
  if (trips[key]?.[method] === "down") throw new Error("unreachable");
  const answer = await stub[method](message);
  if (!trips[key]?.[method]?.startsWith("lost")) return answer;
  if (trips[key][method] === "lost") delete trips[key][method];
  throw new Error("the answer was lost");
}

function spoiledLedger(stub) {
  const get = (_, method) =>
    method === "claim" || method === "record"
      ? (message) => spoiledTrip(stub, method, message)
      : (...given) => stub[method](...given);
  return new Proxy({}, { get });
}

function spoiled(env) {
  const objects = (name) => ({
    idFromName: (id) => env[name].idFromName(id),
    get(id) {
      counts[name]++;
      if (settings.unreachable.includes(name)) throw new Error("unreachable");
      return name === "LEDGER" ? spoiledLedger(env[name].get(id)) : env[name].get(id);
    },
  });
  const kv =
    (method, count) =>
    async (...given) => {
      counts[count]++;
      if (settings.kv === "throwing") throw new Error("KV is down");
      if (settings.kv === "hanging") return new Promise((resolve) => setTimeout(resolve, 5000, null));
      // A stale KV takes writes, and its reads do not show them.
      if (settings.kv === "empty" || (settings.kv === "stale" && method === "get")) return null;
      return env.EDGE_COPY[method](...given);
    };
  return {
    ...env,
    LEDGER: objects("LEDGER"),
    INBOX: objects("INBOX"),
    NONCES: objects("NONCES"),
    EDGE_COPY: { get: kv("get", "kvGet"), put: kv("put", "kvPut") },
  };
}

function withBackDoor(Base) {
  return class extends Base {
    constructor(ctx, env) {
      // The runtime's alarms go by the real clock.
      const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
      ctx.storage.setAlarm = (time) => setAlarm(Math.max(time - settings.clockAheadMs, 1));
      super(ctx, spoiled(env));
    }
    restart() {
      this.ctx.abort("restarted by a test");
    }
    ring() {
      return this.ctx.storage.setAlarm(Date.now());
    }
    sql(query, ...values) {
      return this.ctx.storage.sql.exec(query, ...values).toArray();
    }
  };
}

export const Ledger = withBackDoor(gateway.Ledger);
export const Inbox = withBackDoor(gateway.Inbox);
export const Nonces = withBackDoor(gateway.Nonces);
export const { Internal } = gateway;

async function backDoor({ set, trip, binding, names, method, values }, env) {
  Object.assign(settings, set);
  Object.assign(trips, trip);
  const results = (names ?? []).map(async (name) => {
    const result = env[binding].getByName(name)[method](...values);
    return method === "restart" ? result.catch(() => {}) : result;
  });
  return Response.json({ counts, results: await Promise.all(results) });
}

export default {
  async fetch(request, env, context) {
    if (new URL(request.url).pathname === "/__test") return backDoor(await request.json(), env);
    return gateway.fetch(request, spoiled(env), context);
  },
};
