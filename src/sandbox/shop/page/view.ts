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

/** Shows an attempt as it leaves, and gives the function that shows how it ended. */
export function watchAttempt({ body }: RequestInit): (end: Response | "lost" | "unreachable") => void {
  const { amount } = JSON.parse(new TextDecoder().decode(body as ArrayBuffer)) as { amount: number };
  const number = Number(element("sent").textContent) + 1;
  setText("sent", number);
  const end = addStep(`Request ${number}: ${pounds.format(amount)}`);
  return (response) => {
    if (response === "lost")
      return end("warn", "Reply lost", "The gateway answered, but this page dropped it. The client retries.");
    if (response === "unreachable") return end("warn", "No answer", "The connection to the gateway failed.");
    const { status, headers, ok } = response;
    const code = headers.get("gateway-error");
    if (code === "forbidden")
      return end("bad", "403 Refused", "The body does not match the token. Not sent on.");
    if (code) return end("bad", `${status} ${code}`, "This is the gateway's own answer.");
    if (headers.has("idempotent-replayed")) {
      return end("plain", `${status} Replayed`, "Answered from the gateway's ledger. Not sent on.");
    }
    end(ok ? "good" : "bad", `${status} Forwarded`, "Signed by the gateway and sent to FalconPay.");
  };
}

export function clearTimeline(): void {
  element("timeline").replaceChildren();
  setText("sent", 0);
  notify("");
}

export function render(order: OrderView | null, approvable: boolean): void {
  element("signed-out").hidden = order !== null;
  element("signed-in").hidden = element("account").hidden = order === null;
  element("approval").hidden = !approvable || order?.paid !== false;
  element("receipt").hidden = !order?.paid;
  for (const button of element("mischief").querySelectorAll("button")) button.disabled = order === null;
  setText("received", order?.received ?? 0);
  setText("executed", order?.executed ?? 0);
  if (!order) return;
  setText("shopper", order.shopper);
  setText("order-id", order.id);
  setText("pay", `Pay ${pounds.format(order.amount)}${order.paid ? " again" : ""}`);
  element("pay").classList.toggle("primary", !order.paid && !approvable);
  setText("status", order.paid ? "Paid" : order.executed > 0 ? "Awaiting approval" : "Unpaid");
  element("status").dataset.tone = order.paid ? "good" : order.executed > 0 ? "warn" : "plain";
}
