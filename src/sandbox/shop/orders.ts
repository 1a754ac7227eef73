import { randomUUID } from "node:crypto";
import type { DeliveredEvent } from "../receiver.ts";

export interface Order {
  readonly id: string;
  readonly shopper: string;
  /** In pounds. */
  readonly amount: number;
  paid: boolean;
}

const PRICE = 48;

/** The shop's database. Nothing that a browser says marks an order paid: only a verified event does. */
export class Orders {
  readonly #byId = new Map<unknown, Order>();
  readonly #latest = new Map<string, Order>();

  open(shopper: string): Order {
    const order = { id: `order-${randomUUID().slice(0, 8)}`, shopper, amount: PRICE, paid: false };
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

  apply({ type, data }: DeliveredEvent): void {
    if (type !== "falconpay.payment.completed") return;
    const order = this.#byId.get(data.merchantRecognitionId);
    if (order && data.amount === order.amount && data.currency === "GBP") order.paid = true;
  }
}
