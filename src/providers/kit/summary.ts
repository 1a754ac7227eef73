/** One vocabulary for every provider's events. */
import type { SignedBody } from "./messages.ts";

export const OBJECTS = ["payment", "refund", "payout", "dispute", "subscription"] as const;
export const STATUSES = ["pending", "authorized", "succeeded", "failed", "canceled", "reversed"] as const;

export interface Summary {
  readonly object: (typeof OBJECTS)[number];
  readonly status?: (typeof STATUSES)[number];
  /** The provider's id of the object. */
  readonly id?: string;
  /** The merchant's own. */
  readonly reference?: string;
  /** A decimal in major units, with at least the currency's ISO 4217 decimals. */
  readonly amount?: string;
  readonly currency?: string;
}

/** A verified event, as it is about to be stored. */
export interface StoredEvent {
  /** Its `type` without the provider's name: `payment.captured`, or for a look-up's answer `deposit.updated`. */
  readonly name: string;
  readonly data: SignedBody;
  /** Set where the signature covers only these fields. No others may count. */
  readonly signedFields?: readonly string[] | undefined;
  /** The request that `data` answers. */
  readonly lookup?: { readonly path: string; readonly body?: string | undefined } | undefined;
}

/** What an adapter reads from an event, in the provider's own spelling. What the event does not give is `undefined`. */
export interface SummaryFacts {
  readonly object: Summary["object"];
  readonly status?: Summary["status"] | undefined;
  readonly id?: string | undefined;
  readonly reference?: string | undefined;
  /** In major units. */
  readonly amount?: string | undefined;
  /** In minor units, in place of `amount`. */
  readonly minorAmount?: string | undefined;
  /** The decimals in `minorAmount`, where the provider departs from ISO 4217. */
  readonly decimals?: number | undefined;
  readonly currency?: string | undefined;
}

/** The provider's own words for each status. */
export type StatusTable = { readonly [Status in (typeof STATUSES)[number]]?: readonly string[] };

/** A word that the table does not list has no status. */
export function statusOf(word: string | undefined, table: StatusTable | undefined): Summary["status"] {
  return STATUSES.find((status) => word !== undefined && table?.[status]?.includes(word));
}

/** A status table for each object that a provider's events are about. */
export type StatusTables = { readonly [Name in Summary["object"]]?: StatusTable };

type Classified = Pick<SummaryFacts, "object" | "status">;

/** For an event that names its object and may give a status. An object or a word that is not listed gives nothing. */
export function byStatus(
  tables: StatusTables,
  name: string | undefined,
  word: string | undefined,
): Classified | undefined {
  const object = OBJECTS.find((object) => object === name && tables[object]);
  const status = object && statusOf(word, tables[object]);
  return object && (status || word === undefined) ? { object, status } : undefined;
}

/** For an event whose one word says both the object and its status. */
export function byWord(tables: StatusTables, word: string | undefined): Classified | undefined {
  const object = OBJECTS.find((object) => statusOf(word, tables[object]));
  return byStatus(tables, object, word);
}

/** Not from `Intl`, whose values are those of display and differ from ISO 4217. */
export function isoDecimals(currency: string | undefined): number | undefined {
  if (currency?.length !== 3) return undefined;
  if ("BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF".includes(currency)) return 0;
  if ("BHD IQD JOD KWD LYD OMR TND".includes(currency)) return 3;
  return "CLF UYW".includes(currency) ? 4 : 2;
}
