import { randomUUID } from "node:crypto";
import type { GatewayEvent } from "../../client/index.ts";

export interface Order {
  readonly id: string;
  readonly shopper: string;
  readonly pence: number;
  status: "unpaid" | "paid" | "refunded";
  /** The provider's id of the payment, once it has succeeded. */
  paymentId?: string;
}

const PRICE_IN_PENCE = 4800;

/** The shop's database. Nothing that a browser says changes an order's status: only a verified event does. */
export class Orders {
  readonly #byId = new Map<string | undefined, Order>();
  readonly #latest = new Map<string, Order>();

  open(shopper: string): Order {
    const id = `order-${randomUUID().slice(0, 8)}`;
    const order: Order = { id, shopper, pence: PRICE_IN_PENCE, status: "unpaid" };
    this.#byId.set(order.id, order);
    this.#latest.set(shopper, order);
    return order;
  }

  latest(shopper: string): Order {
    return this.#latest.get(shopper) ?? this.open(shopper);
  }

  find(shopper: string, id: string): Order | undefined {
    const order = this.#byId.get(id);
    return order?.shopper === shopper ? order : undefined;
  }

  /** Reads only the summary, so it would be the same for any other provider. */
  apply({ summary }: GatewayEvent): void {
    const order = this.#byId.get(summary?.reference);
    if (!order || summary?.status !== "succeeded") return;
    if (summary.currency !== "GBP" || summary.amount !== (order.pence / 100).toFixed(2)) return;
    if (summary.object === "refund") order.status = "refunded";
    // Events come in any order, and a payment's may follow its refund's.
    else if (summary.object === "payment" && order.status === "unpaid") {
      order.status = "paid";
      order.paymentId = summary.id;
    }
  }
}
