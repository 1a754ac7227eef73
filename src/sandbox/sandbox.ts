import { randomBytes } from "node:crypto";
import type { Plugin } from "esbuild";
import type { GatewayEvent } from "../client/index.ts";
import { AZA_WEBHOOK_URL, createControls, webhookUrl } from "./controls.ts";
import { listen } from "./listen.ts";
import { createReceiver } from "./receiver.ts";
import { Orders } from "./shop/orders.ts";
import { createShop } from "./shop/server.ts";
import { PROVIDER_NAMES, type Simulator, startSimulator } from "./simulator/index.ts";
import { bundleGateway, startWorkerd } from "./workerd.ts";

const SIMULATED = [...PROVIDER_NAMES, "stripe"] as const;
type Simulated = (typeof SIMULATED)[number];

export type Addresses = Readonly<Record<Simulated | "app" | "shop" | "azaWebhook", string>>;
export type Sandbox = Awaited<ReturnType<typeof startSandbox>>;

interface SandboxOptions {
  /** The gateway's. All other servers take free ports. */
  readonly port: number;
  onEvent(event: GatewayEvent, text: string): void;
  onLog(message: string): void;
}

/** New at each start, and never written to disk. The simulator's `d24.readOnlyKey` is `D24_READ_ONLY_KEY`. */
function generateSecrets(sim: Simulator) {
  const credentials = SIMULATED.flatMap((provider) =>
    Object.entries(sim[provider].credentials).map(([name, value]): [string, string] => [
      `${provider}_${name.replace(/[A-Z]/g, "_$&")}`.toUpperCase(),
      value,
    ]),
  );
  return {
    ...Object.fromEntries(credentials),
    BACKEND_KEY: randomBytes(16).toString("hex"),
    OPS_KEY: randomBytes(16).toString("hex"),
    WEBHOOK_TOKEN: randomBytes(16).toString("hex"),
    SHOP_TOKEN_SECRET: randomBytes(32).toString("hex"),
    STORAGE_KEY: randomBytes(32).toString("hex"),
    DELIVERY_SECRET: `whsec_${randomBytes(24).toString("base64")}`,
  };
}

function bundleDemo(sim: Simulator, others: Omit<Addresses, Simulated>): Promise<string> {
  const providers = Object.fromEntries(SIMULATED.map((name) => [name, sim[name].baseUrl]));
  const addresses: Plugin = {
    name: "addresses",
    setup({ initialOptions }) {
      initialOptions.define = { ADDRESSES: JSON.stringify({ ...providers, ...others }) };
    },
  };
  return bundleGateway({
    config: 'export { default } from "./sandbox/demo.config.ts";',
    plugins: [addresses],
  });
}

/** Starts the gateway on workerd with `demo.config.ts`, and around it the simulator, an app and the shop. */
export async function startSandbox({ port, onEvent, onLog }: SandboxOptions) {
  const [sim, app, shop, controls] = await Promise.all([startSimulator(), listen(), listen(), listen()]);
  const running: (() => unknown)[] = [sim.close, app.close, shop.close, controls.close];
  async function close(): Promise<void> {
    await Promise.all(running.splice(0).map((stop) => stop()));
  }

  try {
    const env = generateSecrets(sim);
    const script = await bundleDemo(sim, { app: app.url, shop: shop.url, azaWebhook: AZA_WEBHOOK_URL });
    const { url: gatewayUrl, miniflare } = await startWorkerd({ script, env, port, onLog });
    running.push(() => miniflare.dispose());

    const controlled = { sim, gatewayUrl, backendKey: env.BACKEND_KEY, webhookToken: env.WEBHOOK_TOKEN };
    sim.falconpay.webhookUrl = webhookUrl("falconpay", controlled);
    sim.stripe.webhookUrl = `${gatewayUrl}/stripe/_gateway/webhook`;
    sim.aza.repeatedReference = "refuse";
    controls.serve(createControls(controlled));

    const orders = new Orders();
    const { stripe } = sim;
    shop.serve(
      await createShop({ url: shop.url, gatewayUrl, tokenSecret: env.SHOP_TOKEN_SECRET, orders, stripe }),
    );
    app.serve(
      createReceiver(env.DELIVERY_SECRET, (event, text) => {
        orders.apply(event);
        onEvent(event, text);
      }),
    );
    return { gatewayUrl, shopUrl: shop.url, controlsUrl: controls.url, env, sim, close };
  } catch (error) {
    await close();
    throw error;
  }
}
