import { Hono } from "hono";
import { createClient } from "../client/index.ts";
import { PROVIDER_NAMES, type ProviderName, type Simulator, sendWebhook } from "./simulator/index.ts";

/** The URL that AZA's simulator signs. Nothing is sent to it. */
export const AZA_WEBHOOK_URL = "https://aza.pay.example/_gateway/webhook";

interface Controlled {
  readonly sim: Simulator;
  readonly gatewayUrl: string;
  readonly backendKey: string;
  readonly webhookToken: string;
}

export function webhookUrl(name: ProviderName, { gatewayUrl, webhookToken }: Controlled): string {
  const signsEverything = name === "falconpay" || name === "aza";
  return `${gatewayUrl}/${name}/_gateway/webhook${signsEverything ? "" : `/${webhookToken}`}`;
}

/** Lets curl play what happens on a provider's side: a customer pays, or a notification goes out. */
export function createControls(controlled: Controlled): Hono {
  const { sim, gatewayUrl, backendKey } = controlled;
  const falconpay = createClient({ url: `${gatewayUrl}/falconpay`, token: backendKey });

  return new Hono()
    .post("/pay/:reference", async (c) => {
      const json = { searchBy: "merchantRecognitionId", searchValue: c.req.param("reference") };
      const { response } = await falconpay("/order/status", { json });
      if (!response?.ok) return c.text("FalconPay shows no such order. Create it first.\n", 404);
      const { orderId, status } = (await response.json()) as { orderId: number; status: string };
      if (status === "completed") return c.text("This order is already paid.\n");
      await sim.falconpay.setStatus(orderId, "completed");
      return c.text("Paid. The event appears where `npm start` runs.\n");
    })
    .post("/notify/:provider", async (c) => {
      const name = PROVIDER_NAMES.find((name) => name === c.req.param("provider"));
      if (!name) return c.text(`The provider must be one of ${PROVIDER_NAMES.join(", ")}.\n`, 404);
      const url = webhookUrl(name, controlled);
      const webhook = sim[name].webhook(name === "aza" ? AZA_WEBHOOK_URL : url);
      const response = await sendWebhook({ ...webhook, url });
      await response.arrayBuffer();
      return c.text(`The gateway answered ${name}'s webhook with ${response.status}.\n`);
    });
}
