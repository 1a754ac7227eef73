// Each contender runs in a workerd of its own, until its `await using` ends.
import { fileURLToPath } from "node:url";
import { bundleGateway, startWorkerd, stateBindings } from "../../src/sandbox/workerd.ts";
import { code, configSource } from "../support/gateway.ts";
import { unpackRelease } from "../support/release.ts";

export const fileOf = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Where to send a write that spends from a budget and creates an object. */
export const BOUNDED = { account: "bounded", headers: { "gateway-owner": "shopper:user-1" } };

/** With `budget`, the account `bounded` spends from it and keeps owners, and `falcon` still does neither. */
function gatewayConfig(env, { retrySeconds, sealed, settle, budget }) {
  const credentials = { apiKey: { env: "FALCON_KEY" }, secret: { env: "FALCON_SECRET" } };
  const anything = { caller: "backend", route: "* /*" };
  const ownOrders = {
    caller: "shopper",
    route: "POST /order/status",
    body: code(
      "v.strictObject({ amount: v.pipe(v.number(), v.maxValue(1000)), merchantRecognitionId: v.string(), note: v.string() })",
    ),
    when: code('({ claims, body }) => body.merchantRecognitionId.startsWith(claims.sub + ":")'),
  };
  const bounded = {
    caller: "backend",
    route: "POST /order/create",
    spends: { orders: 1 },
    creates: { order: "orderId" },
  };
  const falcon = { provider: "falconpay", baseUrl: env.PROVIDER, credentials, settle };
  return configSource({
    callers: {
      backend: { apiKey: { env: "BACKEND_KEY" } },
      ops: { apiKey: { env: "OPS_KEY" } },
      shopper: { jwt: { issuer: "bench", audience: "pay", jwksUrl: env.JWKS_URL } },
    },
    admin: { callers: ["ops"] },
    storage: sealed && { key: { env: "STORAGE_KEY" } },
    budgets: budget && { orders: { per: "caller", seconds: 86_400, max: budget } },
    accounts: {
      falcon: { ...falcon, allow: [anything, ownOrders] },
      bounded: budget && { ...falcon, allow: [bounded] },
      aza: { provider: "aza", baseUrl: env.PROVIDER, credentials, allow: [anything] },
      stripe: {
        provider: "stripe",
        baseUrl: env.PROVIDER,
        credentials: { apiKey: { env: "FALCON_KEY" }, webhookSecret: { env: "STRIPE_WEBHOOK_SECRET" } },
        webhooks: {
          deliverTo: { url: env.APP, secret: { env: "DELIVERY_SECRET" } },
          retrySeconds,
          // The meter moves the gateway's clock ahead of the sender's.
          toleranceSeconds: 86_400,
        },
      },
    },
  });
}

/** Its log is written as shipped, and then thrown away. */
async function start(options) {
  const { url, miniflare } = await startWorkerd({ ...options, onLog() {} });
  return { url, miniflare, script: options.script, [Symbol.asyncDispose]: () => miniflare.dispose() };
}

/**
 * The production bundle: today's, or the `released` one. `metered` wraps it in `metered.ts`, and `apart` runs its
 * objects in an isolate of their own, named `objects`.
 */
export async function startGateway({ env }, options = {}) {
  const { released, metered, apart, minify = true, persist, inspectorPort } = options;
  const worker = released ? `${unpackRelease()}/src/worker.ts` : fileOf("../../src/worker.ts");
  const meterIt = {
    name: "worker",
    setup: (build) => build.onResolve({ filter: /^\.\.\/\.\.\/src\/worker\.ts$/ }, () => ({ path: worker })),
  };
  const script = await bundleGateway({
    config: gatewayConfig(env, options),
    entry: metered ? fileOf("metered.ts") : worker,
    plugins: [meterIt],
    minify,
  });
  const isolates = apart && {
    worker: stateBindings("objects"),
    otherWorkers: [{ name: "objects", modules: true, script, bindings: env, ...stateBindings() }],
  };
  return start({ script, env, persist, inspectorPort, ...isolates });
}

/** `contender` is a file in `baselines/`, and may end in `+duties`. */
export async function startBaseline({ env }, contender) {
  const [name, DUTIES = ""] = contender.split("+");
  const script = await bundleGateway({ config: "", entry: fileOf(`baselines/${name}.ts`), minify: true });
  const durableObjects = /as Store\b/.test(script) ? { STORE: { className: "Store", useSQLite: true } } : {};
  return start({ script, env: { ...env, DUTIES }, worker: { durableObjects } });
}
