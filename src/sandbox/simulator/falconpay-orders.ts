import { isoSeconds } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { exact, type Fields, type Id, json, SAMPLE, text } from "./json.ts";

export type OrderStatus = "pending" | "processing" | "completed" | "failed" | "expired" | "refunded";

export interface Order {
  orderId: string;
  merchantRecognitionId: string;
  amount: unknown;
  countryCode: string;
  status: OrderStatus;
  createdAt: string;
  transactionId?: string;
  paymentMethod?: string;
  completedAt?: string;
}

export const COUNTRIES = [
  { code: "IN", name: "India", payIn: true, payOut: true, currency: "INR" },
  { code: "BR", name: "Brazil", payIn: true, payOut: true, currency: "BRL" },
  { code: "GB", name: "United Kingdom", payIn: true, payOut: true, currency: "GBP" },
];

const PAGE_SIZE = 50;

export function blankOrder(orderId: Id, time: number): Order {
  return {
    orderId: String(orderId),
    merchantRecognitionId: `order-${orderId}`,
    amount: SAMPLE.amount,
    countryCode: "IN",
    status: "pending",
    createdAt: isoSeconds(time),
  };
}

export function withStatus(order: Order, status: OrderStatus, time: number): Order {
  if (status !== "completed") return { ...order, status };
  const paymentMethod = order.countryCode === "IN" ? "UPI" : "BANK_TRANSFER";
  return {
    ...order,
    status,
    transactionId: `txn_${order.orderId}`,
    paymentMethod,
    completedAt: isoSeconds(time),
  };
}

export function describe(order: Order): Fields {
  return { ...order, orderId: exact(order.orderId) };
}

export function eventOf(order: Order, time: number): Fields {
  const { orderId, merchantRecognitionId, amount, status, transactionId, paymentMethod } = order;
  return {
    event: `payment.${status}`,
    orderId: exact(orderId),
    merchantRecognitionId,
    amount,
    currency: COUNTRIES.find(({ code }) => code === order.countryCode)?.currency,
    status,
    transactionId,
    paymentMethod,
    timestamp: isoSeconds(time),
  };
}

/** One page of the orders created between two days, or nothing if the request is malformed. */
export function history(orders: Iterable<Order>, body: Fields): Reply | undefined {
  const [from = "", upto = "", pageNo = ""] = [body.from, body.upto, body.pageNo].map(text);
  if (![from, upto].every((day) => /^\d{4}-\d\d-\d\d$/.test(day)) || !/^[1-9]\d*$/.test(pageNo)) return;
  const page: Fields[] = [];
  let skip = (Number(pageNo) - 1) * PAGE_SIZE;
  for (const order of orders) {
    const day = order.createdAt.slice(0, 10);
    if (day < from || day > upto || skip-- > 0) continue;
    if (page.push(describe(order)) === PAGE_SIZE) break;
  }
  return json(200, { success: true, pageNo, orders: page });
}

export const isPayable = ({ status }: Order) => status === "pending" || status === "processing";

/** The page behind `paymentUrl`. It shows only a checked number and a known status, so nothing needs escaping. */
export function paymentPage(order: Order): Reply {
  const body = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<title>FalconPay simulator</title>
<h1>FalconPay simulator</h1>
<p>This order of ${text(order.amount)} is ${order.status}. No real money moves.</p>
${isPayable(order) ? '<form method="post"><button>Pay</button></form>' : ""}
</html>`;
  return { status: 200, headers: { "content-type": "text/html; charset=utf-8" }, body };
}
