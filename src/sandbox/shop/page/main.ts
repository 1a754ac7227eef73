import type { OrderView } from "../server.ts";
import { network, pay, post } from "./pay.ts";
import { addStep, clearTimeline, element, notify, render } from "./view.ts";

const POLL_MS = 500;
const UNKNOWN = "It is not known whether the payment was made. Paying again is safe: it uses the same key.";

let order: OrderView | null = null;
/** FalconPay's page for the order, once it has been created there. */
let paymentUrl: string | undefined;
let refreshing = Promise.resolve();

async function load(): Promise<void> {
  const latest = (await (await fetch("/api/order")).json()) as OrderView | null;
  if (latest?.id !== order?.id) {
    paymentUrl = undefined;
    clearTimeline();
  } else if (latest?.paid && !order?.paid) {
    addStep("Webhook")(
      "good",
      "Verified",
      "payment.completed reached the shop, which marked the order paid.",
    );
  }
  order = latest;
  render(order, paymentUrl !== undefined);
}

/** One load at a time, so that an old answer never overwrites a newer one. */
function refresh(): Promise<void> {
  refreshing = refreshing.then(load, load);
  return refreshing;
}

async function checkOut(amount?: number): Promise<void> {
  const paying = order;
  if (!paying) return;
  const { outcome, response } = await pay(paying, amount);
  if (paying.id !== order?.id) return;
  if (outcome === "answered" && response.ok)
    ({ paymentUrl } = (await response.json()) as { paymentUrl: string });
  else if (outcome === "unknown") notify(UNKNOWN);
  else if (outcome === "already_executed") notify("This payment has already been made.");
  else notify("That request did not go through, and charged nothing.");
}

function onClick(id: string, action: () => Promise<unknown>): void {
  element(id).addEventListener("click", () => {
    notify("");
    action()
      .then(refresh)
      .catch((error: Error) => notify(error.message));
  });
}

async function poll(): Promise<void> {
  element("offline").hidden = await refresh().then(
    () => true,
    () => false,
  );
  setTimeout(poll, POLL_MS);
}

onClick("sign-in-a", () => post("/api/sign-in/Shopper A"));
onClick("sign-in-b", () => post("/api/sign-in/Shopper B"));
onClick("sign-out", () => post("/api/sign-out"));
onClick("new-order", () => post("/api/orders"));
// No button is disabled while a call runs: the point is that none has to be.
onClick("pay", () => checkOut());
onClick("double-click", () => Promise.all([checkOut(), checkOut()]));
onClick("lose-reply", () => {
  network.dropNextReply = true;
  return checkOut();
});
onClick("tamper", () => checkOut(0.01));
// Submits the form on the simulator's payment page, to which a real shop would send the shopper.
onClick("approve", async () => paymentUrl && fetch(paymentUrl, { method: "POST", mode: "no-cors" }));
void poll();
