/** Stands in for the app that takes the gateway's deliveries. */
import { setTimeout as sleep } from "node:timers/promises";
import type { GatewayEvent } from "../client/index.ts";
import type { App, ReceivedCall } from "./api.ts";
import { createStandIn } from "./stand-in.ts";

const PATIENCE_MS = 15_000;

const eventOf = ({ body }: ReceivedCall): GatewayEvent => JSON.parse(body);

export function createApp(onError: (error: unknown) => void) {
  const events: GatewayEvent[] = [];
  const { standIn, service } = createStandIn(
    { usually: () => ({ status: 204 }), onTaken: (call) => events.push(eventOf(call)) },
    onError,
  );

  async function until<Found>(find: () => Found | undefined, timeoutMs = PATIENCE_MS): Promise<Found> {
    for (const end = Date.now() + timeoutMs; Date.now() < end; await sleep(10)) {
      const found = find();
      if (found) return found;
    }
    const seen = events.map(({ type }) => type).join(", ") || "nothing";
    throw new Error(`No such event was delivered in ${timeoutMs} ms. The app took: ${seen}.`);
  }

  const app: App = {
    ...standIn,
    events,
    waitFor: (wanted, timeoutMs) =>
      until(
        () => events.find(typeof wanted === "string" ? ({ type }) => type === wanted : wanted),
        timeoutMs,
      ),
    reset() {
      standIn.reset();
      events.length = 0;
    },
  };
  /** The event in the first delivery that holds this text, whatever the app answers to it. */
  const deliveryNaming = async (text: string) =>
    eventOf(await until(() => app.calls.find(({ body }) => body.includes(text))));
  return { standIn: app, service, deliveryNaming };
}

export type StandInApp = ReturnType<typeof createApp>;
