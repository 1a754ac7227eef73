import { fileURLToPath } from "node:url";
import { bundleGateway, startWorkerd } from "../../src/sandbox/workerd.ts";
import { code, configSource } from "../support/gateway.ts";

export const fileOf = (path) => fileURLToPath(new URL(path, import.meta.url));

function gatewayConfig(env, retrySeconds) {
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
  return configSource({
    callers: {
      backend: { apiKey: { env: "BACKEND_KEY" } },
      ops: { apiKey: { env: "OPS_KEY" } },
      shopper: { jwt: { issuer: "bench", audience: "pay", jwksUrl: env.JWKS_URL } },
    },
    admin: { callers: ["ops"] },
    accounts: {
      falcon: { provider: "falconpay", baseUrl: env.PROVIDER, credentials, allow: [anything, ownOrders] },
      aza: { provider: "aza", baseUrl: env.PROVIDER, credentials, allow: [anything] },
      stripe: {
        provider: "stripe",
        baseUrl: env.PROVIDER,
        credentials: { apiKey: { env: "FALCON_KEY" }, webhookSecret: { env: "STRIPE_WEBHOOK_SECRET" } },
        webhooks: { deliverTo: { url: env.APP, secret: { env: "DELIVERY_SECRET" } }, retrySeconds },
      },
    },
  });
}

/** Runs `work` with a Worker in a workerd of its own. Its log is written as shipped, and then thrown away. */
async function withWorker(options, work) {
  const { url, miniflare } = await startWorkerd({ ...options, onLog() {} });
  try {
    return await work(url, miniflare);
  } finally {
    await miniflare.dispose();
  }
}

/** The production bundle, unless `entry` names another. */
export async function withGateway({ env }, { entry, retrySeconds, ...options }, work) {
  const script = await bundleGateway({ config: gatewayConfig(env, retrySeconds), entry, minify: true });
  return withWorker({ script, env, ...options }, work);
}

export async function withBaseline({ env }, contender, work) {
  const [name, DUTIES = ""] = contender.split("+");
  const script = await bundleGateway({ config: "", entry: fileOf(`baselines/${name}.ts`), minify: true });
  const durableObjects = /as Store\b/.test(script) ? { STORE: { className: "Store", useSQLite: true } } : {};
  return withWorker({ script, env: { ...env, DUTIES }, worker: { durableObjects } }, work);
}
