import type { OrderView } from "../server.ts";

type Tone = "plain" | "good" | "warn" | "bad";

const pounds = new Intl.NumberFormat("en-GB", { style: "currency", currency: "GBP" });

export function element(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}.`);
  return found;
}

/** Leaves unchanged text alone, so that polling neither clears a selection nor prompts a screen reader. */
function setText(id: string, value: string | number): void {
  if (element(id).textContent !== String(value)) element(id).textContent = String(value);
}

export function notify(message: string): void {
  setText("notice", message);
}

/** Adds a line to the timeline, and gives the function that fills in how it ended. */
export function addStep(title: string): (tone: Tone, badge: string, detail: string) => void {
  const heading = Object.assign(document.createElement("strong"), { textContent: title });
  const label = Object.assign(document.createElement("span"), { className: "badge", textContent: "Waiting" });
  const text = document.createElement("p");
  const step = document.createElement("li");
  step.append(heading, label, text);
  element("timeline").append(step);
  return (tone, badge, detail) => {
    label.dataset.tone = tone;
    label.textContent = badge;
    text.textContent = detail;
  };
}

/** Whether the last answer about this order left its payment in doubt. */
let checking = false;

function describe(response: Response | undefined): [Tone, badge: string, detail: string] {
  if (!response) return ["warn", "No answer", "The connection to the gateway failed."];
  const { status, headers, ok } = response;
  const code = headers.get("gateway-error");
  if (headers.get("gateway-outcome") === "unknown") {
    return [
      "warn",
      `${status} Unknown`,
      "Stripe's reply never reached the gateway, which is now finding out.",
    ];
  }
  if (code === "already_executed") {
    return ["good", `${status} Settled`, "The gateway found Stripe's event for this call. Not sent on."];
  }
  if (code === "forbidden") return ["bad", "403 Refused", "The body does not match the token. Not sent on."];
  if (code) return ["bad", `${status} ${code}`, "This is the gateway's own answer."];
  if (headers.has("idempotent-replayed")) {
    return ["plain", `${status} Replayed`, "Answered from the gateway's ledger. Not sent on."];
  }
  return [ok ? "good" : "bad", `${status} Forwarded`, "Signed by the gateway and sent to Stripe."];
}

/** Shows an attempt to pay as it leaves, and gives the function that shows how it ended. */
export function watchAttempt({ body }: RequestInit): (response: Response | undefined) => void {
  const pence = Number(new URLSearchParams(new TextDecoder().decode(body as ArrayBuffer)).get("amount"));
  const number = Number(element("sent").textContent) + 1;
  setText("sent", number);
  const end = addStep(`Request ${number}: ${pounds.format(pence / 100)}`);
  return (response) => {
    checking ||= response?.headers.get("gateway-outcome") === "unknown";
    end(...describe(response));
  };
}

export function clearTimeline(): void {
  element("timeline").replaceChildren();
  setText("sent", 0);
  notify("");
  checking = false;
}

function statusOf({ status, executed }: OrderView): [Tone, string] {
  if (status === "refunded") return ["plain", "Refunded"];
  if (status === "paid") return executed === 1 ? ["good", "Paid, once"] : ["bad", `Paid ${executed} times`];
  return checking ? ["warn", "Checking"] : ["plain", "Unpaid"];
}

export function render(order: OrderView | null): void {
  element("signed-out").hidden = order !== null;
  element("signed-in").hidden = element("account").hidden = order === null;
  element("receipt").hidden = element("refund").hidden = order?.status !== "paid";
  for (const button of element("mischief").querySelectorAll("button")) {
    button.disabled = button.id === "strangers-refund" ? !order?.paymentId : order === null;
  }
  setText("received", order?.received ?? 0);
  setText("executed", order?.executed ?? 0);
  if (!order) return;
  setText("shopper", order.shopper);
  setText("order-id", order.id);
  setText("pay", `Pay ${pounds.format(order.pence / 100)}${order.status === "unpaid" ? "" : " again"}`);
  element("pay").classList.toggle("primary", order.status === "unpaid");
  const [tone, status] = statusOf(order);
  setText("status", status);
  element("status").dataset.tone = tone;
}
