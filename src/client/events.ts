/** The body of a delivery to the app. Types only. */

/** A provider's event in one vocabulary. What the event does not give is absent. */
interface Summary {
  readonly object: "payment" | "refund" | "payout" | "dispute" | "subscription";
  readonly status?: "pending" | "authorized" | "succeeded" | "failed" | "canceled" | "reversed";
  /** The provider's id of the object. */
  readonly id?: string;
  /** The merchant's own. */
  readonly reference?: string;
  /** A decimal in major units, such as `"510.50"`. */
  readonly amount?: string;
  readonly currency?: string;
}

interface Envelope {
  /** When the gateway accepted the event, in ISO 8601. */
  readonly timestamp: string;
  readonly account: string;
  readonly provider: string;
}

interface ProviderEvent<Data> extends Envelope {
  /** The provider, a dot, and its name for the event. */
  readonly type: string;
  readonly verifiedBy: "signature" | "fields" | "lookup" | "source";
  /** With `fields`, the only parts of `data` that are signed. */
  readonly signedFields?: readonly string[];
  /** With `lookup`, the status call that `data` answers. */
  readonly lookup?: { readonly path: string; readonly body?: unknown };
  /** Absent for an event that the adapter does not know. */
  readonly summary?: Summary;
  readonly data: Data;
}

interface OwnEvent<Name extends string, Data> extends Envelope {
  readonly type: `gateway.${Name}`;
  readonly verifiedBy: "gateway";
  readonly summary?: undefined;
  readonly data: Data;
}

interface UnknownCall {
  readonly id: string;
  readonly caller: string;
  readonly subject: string | null;
  readonly idempotencyKey: string;
  readonly method: string;
  readonly path: string;
  readonly reference: string | null;
}

interface SettledCall extends UnknownCall {
  /** `executed` means that the provider has the order, not that the payment succeeded. */
  readonly outcome: "executed" | "not_executed" | "reversed";
  readonly by: "lookup" | "event" | "resend" | "reversal" | "late_reply" | "operator";
  readonly providerId?: string;
  /** That of the provider's own reply, where one settled the call. */
  readonly status?: number;
}

interface ExceededBudget {
  readonly budget: string;
  readonly per: "subject" | "caller" | "address";
  /** `<realm>:<sub>`, a caller's name, or an address. */
  readonly holder: string;
  readonly seconds: number;
  /** A decimal. */
  readonly max: string;
}

/**
 * What the app is sent. `Data` is the provider's own JSON.
 *
 * @example
 * if (event.summary?.object === "payment" && event.summary.status === "succeeded") ship(event.summary.reference);
 * if (event.verifiedBy === "gateway" && event.type === "gateway.outcome_settled") note(event.data.outcome);
 */
export type GatewayEvent<Data = unknown> =
  | ProviderEvent<Data>
  | OwnEvent<"outcome_unknown", UnknownCall>
  | OwnEvent<"outcome_settled", SettledCall>
  | OwnEvent<"budget_exceeded", ExceededBudget>;
