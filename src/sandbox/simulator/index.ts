// The simulator judges the adapters, so it is written from the providers' pages and shares no code with them.
// Where a page shows no reply or error body, the one here is a plausible stand-in and no evidence of the real one.
import { startAza } from "./aza.ts";
import { startCardsPro } from "./cardspro.ts";
import { startD24 } from "./d24.ts";
import { startFalconPay } from "./falconpay.ts";
import { startIngo } from "./ingo.ts";
import { startIpay } from "./ipay.ts";
import { startKicc } from "./kicc.ts";
import type { ServerOptions } from "./server.ts";
import { startStripe } from "./stripe.ts";

export type { Fault, Reply } from "./faults.ts";
export { json, parseObject, text } from "./json.ts";
export {
  type Call,
  type Executed,
  type Handler,
  type Received,
  type SimulatedServer,
  serve,
} from "./server.ts";
export { sendUntilAcknowledged, sendWebhook, type Webhook } from "./webhooks.ts";

/** The founding providers, whose signatures the simulator checks. It also has a small Stripe. */
export const PROVIDER_NAMES = [
  "cardspro",
  "ipay",
  "tupay",
  "kicc",
  "d24",
  "ingo",
  "aza",
  "falconpay",
] as const;

export type ProviderName = (typeof PROVIDER_NAMES)[number];
export type Simulator = Awaited<ReturnType<typeof startSimulator>>;

interface SimulatorOptions extends ServerOptions {
  /** Fixed credentials in place of random ones. With `now`, they let a published vector replay exactly. */
  credentials?: Partial<Record<ProviderName | "stripe", Record<string, string>>>;
}

/**
 * Starts the providers, each on its own loopback port.
 *
 * @example
 * const sim = await startSimulator();
 * sim.aza.fail({ at: "after", do: "cut" });
 * // ...send sim.aza.sample("order-1") through the gateway, twice...
 * sim.aza.executions("order-1"); // 1
 * await sim.close();
 */
export async function startSimulator(options: SimulatorOptions = {}) {
  const of = (name: ProviderName | "stripe") => ({ ...options, credentials: options.credentials?.[name] });
  const providers = {
    cardspro: await startCardsPro(of("cardspro")),
    ipay: await startIpay(of("ipay")),
    tupay: await startD24("TUPAY", of("tupay")),
    kicc: await startKicc(of("kicc")),
    d24: await startD24("D24", of("d24")),
    ingo: await startIngo(of("ingo")),
    aza: await startAza(of("aza")),
    falconpay: await startFalconPay(of("falconpay")),
    stripe: await startStripe(of("stripe")),
  };
  return {
    ...providers,
    reset(): void {
      for (const provider of Object.values(providers)) provider.reset();
    },
    async close(): Promise<void> {
      await Promise.all(Object.values(providers).map((provider) => provider.close()));
    },
  };
}
