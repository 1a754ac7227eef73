/** The webhooks of a chaos run, judged by what reached the app. */
import { setTimeout as sleep } from "node:timers/promises";
import { PROVIDER_NAMES } from "../../src/sandbox/simulator/index.ts";
import { persist } from "./clients.ts";

/** Each event is about an object of its own, whose id can be picked out of any provider's delivery. */
const FIRST_ID = 7_700_000_000;
const referenceIn = ({ text }) => /\b77\d{8}\b/.exec(text)?.[0];

function deposit(provider, id) {
  provider.setStatus("deposit", id, "COMPLETED");
  return { id };
}

/** The simulator's options for an event about `id`. The last three are hints, which the gateway looks up. */
const ABOUT = {
  aza: (_, id) => ({ id }),
  falconpay: (_, orderId) => ({ orderId }),
  ingo: (_, id) => ({ id, data: { id } }),
  ipay: (_, payoutId) => ({ payoutId }),
  kicc: (_, pgCno) => ({ pgCno }),
  d24: deposit,
  tupay: deposit,
  cardspro(provider, docid) {
    provider.setStatus(docid, "EXECUTED");
    return { docid };
  },
};

export async function flakyApp() {
  if (Math.random() < 0.05) await sleep(100);
  return { status: Math.random() < 0.15 ? 500 : 204 };
}

export function startEvents(world, workerd) {
  const { sim, app } = world;
  const events = [];
  const references = new WeakMap();
  const referenceOf = (delivery) =>
    references.get(delivery) ?? references.set(delivery, referenceIn(delivery)).get(delivery);

  async function post(event) {
    event.copies++;
    const { status } = await persist(workerd, () => world.post(event.account, event.webhook));
    event.refused ||= status !== 200;
  }

  return {
    events,

    /** Sends a new event, at times twice at once, and at times a recent one again. */
    async sendOne() {
      const account = PROVIDER_NAMES[events.length % PROVIDER_NAMES.length];
      const reference = String(FIRST_ID + events.length);
      const webhook = world.webhook(account, ABOUT[account](sim[account], reference));
      const event = { account, reference, webhook, copies: 0, refused: false };
      events.push(event);
      const recent = events.at(-Math.ceil(Math.random() * Math.min(events.length, 200)));
      await Promise.all([
        post(event),
        Math.random() < 0.15 && post(event),
        Math.random() < 0.15 && post(recent),
      ]);
    },

    refused: () => events.filter(({ refused }) => refused),

    lost() {
      const delivered = new Set(app.events.map(referenceOf));
      return events.filter(({ reference }) => !delivered.has(reference));
    },

    /** Attempts that the app failed count too: it may have acted on them. */
    underSeveralIds() {
      const attempts = Map.groupBy(app.attempts, referenceOf);
      return events.filter(({ reference }) => new Set(attempts.get(reference)?.map(({ id }) => id)).size > 1);
    },
  };
}
