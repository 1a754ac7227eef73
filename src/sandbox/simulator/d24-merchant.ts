import { refuse } from "./d24-auth.ts";
import type { Reply } from "./faults.ts";
import { exact, type Fields, fields, type Id, json, SAMPLE, text } from "./json.ts";
import type { Call } from "./server.ts";
import { nextId } from "./webhooks.ts";

export type Kind = "deposit" | "refund" | "cashout";

/** A cashout's status is its position here. */
const CASHOUT_STATUSES = ["Pending", "Completed", "Cancelled", "Rejected", "Delivered", "On Hold"];

export const NOT_FOUND = refuse(404, 208, "RESOURCE_NOT_FOUND", "Resource not found");
const NO_SUCH_CASHOUT = json(412, { code: 509, message: "Cashout not found with this ID" });
const EXTERNAL_ID_USED = json(412, { code: 511, message: "External ID already used" });
export const badBody = (why: string) => refuse(400, 202, "INVALID_REQUEST_BODY", why);

/** The deposits, refunds and cashouts of one D24 or Tupay merchant. */
export class Merchant {
  readonly #payments = new Map<string, Fields>();
  readonly #cashouts = new Map<string, { id: string; status: number }>();
  readonly #externalIds = new Map<string, string>();

  createPayment(call: Call, kind: "deposit" | "refund", body: Fields): Reply {
    const { invoice_id, amount, currency } = body;
    const id = nextId();
    const ids = { deposit_id: body.deposit_id, [`${kind}_id`]: exact(id) };
    this.#payments.set(`${kind}/${id}`, { ...ids, invoice_id, amount, currency, status: "PENDING" });
    call.execute(text(invoice_id), id);
    if (kind === "refund") return json(200, { ...ids, merchant_invoice_id: invoice_id, amount });
    return json(201, {
      checkout_type: "ONE_SHOT",
      ...ids,
      user_id: fields(body.payer).id,
      merchant_invoice_id: invoice_id,
      payment_info: { amount, currency },
    });
  }

  showPayment(kind: string, id: string): Reply {
    const payment = this.#payments.get(`${kind}/${id}`);
    return payment ? json(200, payment) : NOT_FOUND;
  }

  cashout(call: Call, body: Fields): Reply {
    const route = `${call.method} ${call.path}`;
    const externalId = text(body.external_id) ?? this.#externalIds.get(text(body.cashout_id) ?? "") ?? "";
    if (route === "POST /v3/cashout") {
      if (!externalId) return badBody("external_id is required");
      if (this.#cashouts.has(externalId)) return EXTERNAL_ID_USED;
      const id = this.#putCashout(externalId, nextId(), 0);
      call.execute(externalId, id);
      return json(200, { cashout_id: exact(id) });
    }
    const cashout = this.#cashouts.get(externalId);
    if (!cashout || !call.isSearchable(externalId)) return NO_SUCH_CASHOUT;
    if (route === "DELETE /v3/cashout/cancel") {
      if (cashout.status !== 0) return badBody("Only a pending cashout can be cancelled");
      call.execute(externalId);
      cashout.status = CASHOUT_STATUSES.indexOf("Cancelled");
    } else if (route !== "POST /v3/cashout/status") return NOT_FOUND;
    const { status } = cashout;
    return json(200, { cashout_status: status, cashout_status_description: CASHOUT_STATUSES[status] });
  }

  cashoutId(externalId: string): string | undefined {
    return this.#cashouts.get(externalId)?.id;
  }

  /** Creates the object if it is new. A cashout goes by its `external_id`, and takes a status's code or name. */
  setStatus = (kind: Kind, id: Id, status: string | number): void => {
    if (kind !== "cashout") {
      const blank = { [`${kind}_id`]: exact(id), invoice_id: `invoice-${id}`, amount: SAMPLE.amount };
      this.#payments.set(`${kind}/${id}`, { ...(this.#payments.get(`${kind}/${id}`) ?? blank), status });
      return;
    }
    const wanted = String(status).replace("_", " ").toLowerCase();
    const code = CASHOUT_STATUSES.findIndex((name, at) => [name.toLowerCase(), String(at)].includes(wanted));
    if (code < 0)
      throw new Error(`A cashout's status is one of ${CASHOUT_STATUSES.join(", ")}, not ${status}`);
    this.#putCashout(String(id), this.cashoutId(String(id)) ?? nextId(), code);
  };

  #putCashout(externalId: string, id: string, status: number): string {
    this.#cashouts.set(externalId, { id, status });
    this.#externalIds.set(id, externalId);
    return id;
  }
}
