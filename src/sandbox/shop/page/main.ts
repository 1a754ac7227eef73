import type { CallResult } from "../../../client/index.ts";
import type { OrderView } from "../server.ts";
import { pay, post, refund, refundAsStranger, testCards } from "./pay.ts";
import { addStep, clearTimeline, element, notify, render } from "./view.ts";

const POLL_MS = 500;
const CARDS = 30;
const UNKNOWN = "It is not known whether the payment was made. Paying again is safe: it uses the same key.";

let order: OrderView | null = null;
let refreshing = Promise.resolve();

async function load(): Promise<void> {
  const latest = (await (await fetch("/api/order")).json()) as OrderView | null;
  if (latest?.id !== order?.id) clearTimeline();
  else if (latest && latest.status !== order?.status) {
    addStep("Webhook")("good", "Verified", `Its summary told the shop to mark the order ${latest.status}.`);
  }
  order = latest;
  render(order);
}

/** One load at a time, so that an old answer never overwrites a newer one. */
function refresh(): Promise<void> {
  refreshing = refreshing.then(load, load);
  return refreshing;
}

async function checkOut(paying: OrderView, pence?: number): Promise<void> {
  const { outcome, response, problem } = await pay(paying, pence);
  if (paying.id !== order?.id || response?.ok || outcome === "already_executed") return;
  if (outcome === "unknown") notify(UNKNOWN);
  else if (problem?.code === "budget_exceeded") notify("Too many payments. Try again in a minute.");
  else notify("That request did not go through, and charged nothing.");
}

async function loseReply(paying: OrderView): Promise<void> {
  await post(`/demo/lose-replies/${paying.id}`);
  await checkOut(paying);
}

async function showRefund(title: string, call: Promise<CallResult>): Promise<void> {
  const end = addStep(title);
  const { outcome, response, problem } = await call;
  if (response?.ok) end("good", "200 Refunded", "This shopper made the payment, and may refund it.");
  else if (problem?.code !== "forbidden") end("warn", outcome, problem?.detail ?? "No refund was confirmed.");
  else end("bad", "403 Refused", "The token is good, but the payment is someone else's. Not sent on.");
}

async function showCardTesting(shown: OrderView): Promise<void> {
  const end = addStep(`A stranger tries ${CARDS} cards`);
  const results = await testCards(shown, CARDS);
  const refused = results.filter(({ problem }) => problem?.code === "budget_exceeded").length;
  const declined = results.filter(({ response }) => response?.status === 402).length;
  end("bad", `${refused} refused`, `Stripe declined ${declined}. The rest were past this minute's budget.`);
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
const ACTIONS: Record<string, (order: OrderView) => Promise<unknown>> = {
  pay: checkOut,
  refund: (order) => showRefund("Your refund", refund(order)),
  "double-click": (order) => Promise.all([checkOut(order), checkOut(order)]),
  "lose-reply": loseReply,
  tamper: (order) => checkOut(order, 1),
  "strangers-refund": (order) => showRefund("A stranger's refund", refundAsStranger(order)),
  "card-testing": showCardTesting,
};
for (const [id, action] of Object.entries(ACTIONS)) onClick(id, async () => order && action(order));
void poll();
