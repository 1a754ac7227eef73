/** Gathers what one account knows of an order, from any one of its names. */
import type { CallView } from "../calls/ledger/messages.ts";
import type { EventView } from "../webhooks/inbox/views.ts";
import type { Listing, Records } from "./records.ts";

const LIMIT = 50;

/** Of the further names that the records give. A payment with two refunds has three ids. */
const MOST_FOLLOWED = 5;

export interface Order {
  readonly calls: CallView[];
  readonly events: EventView[];
  /** There are older records than these. */
  readonly isCut: boolean;
}

function distinct<View extends { id: string }>(listings: Listing<View>[]): View[] {
  return [...new Map(listings.flatMap(({ items }) => items.map((item) => [item.id, item]))).values()];
}

/** The references that these records carry. */
export function referencesOf({ calls, events }: Omit<Order, "isCut">): Set<string> {
  const all = [...calls, ...events.map(({ summary }) => summary)];
  return new Set(all.flatMap((each) => each?.reference || []));
}

/**
 * `text` is a reference, a provider's id, an idempotency key or a subject. Where what it finds is all of one order,
 * that order's other names are looked up too: a key leads to a call, and the call's reference to its events.
 */
export async function findOrder(records: Records, text: string): Promise<Order> {
  const calls: Listing<CallView>[] = [];
  const events: Listing<EventView>[] = [];
  const addCalls = async (reading: Promise<Listing<CallView>>) => calls.push(await reading);
  const addEvents = async (name: string) => events.push(await records.eventsNaming(name, LIMIT));
  const found = () => ({ calls: distinct(calls), events: distinct(events) });

  await Promise.all([addCalls(records.callsNaming(text, LIMIT)), addEvents(text)]);
  const [reference = text, another] = referencesOf(found());
  if (another === undefined) {
    if (reference !== text)
      await Promise.all([addCalls(records.calls(new URLSearchParams({ reference }))), addEvents(reference)]);
    const ids = new Set([
      ...found().calls.map(({ providerId }) => providerId),
      ...found().events.map(({ summary }) => summary?.id),
    ]);
    const fresh = [...ids].flatMap((id) => (id && id !== text && id !== reference ? id : []));
    await Promise.all(fresh.slice(0, MOST_FOLLOWED).map(addEvents));
  }
  return { ...found(), isCut: [...calls, ...events].some(({ next }) => next) };
}
