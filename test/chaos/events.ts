/** The webhooks of a run, and the app that gets them. */
import { setTimeout as sleep } from "node:timers/promises";
import { Background, persist } from "./clients.ts";
import { ACCOUNTS } from "./routes.ts";

/** An event is about a call or about an object of its own. Either can be picked out of any delivery. */
const FIRST_ID = 7_700_000_000;
const referenceIn = (text) => /order-\d+|\b77\d{8}\b/.exec(text)?.[0];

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
  stripe: (_, id) => ({ id }),
  d24: deposit,
  tupay: deposit,
  cardspro(provider, docid) {
    provider.setStatus(docid, "EXECUTED");
    return { docid };
  },
};

export function startEvents(world, workerd, calls) {
  const { sim, app } = world;
  const events = new Map();
  /** The latest webhooks, which a provider may send again. */
  const recent = [];
  const state = { events, background: new Background(), appIsDown: false, deliveries: 0, send, sendOne };

  /** Attempts that the app fails are noted too: it may have acted on them. */
  function note({ id, type, text, timestamp, data }, delivered) {
    if (type.startsWith("gateway.outcome_")) {
      const notices = calls.get(data.idempotencyKey)?.notices ?? [];
      const { outcome, by, providerId } = data;
      const notice = notices.find((earlier) => earlier.id === id);
      if (notice) notice.delivered ||= delivered;
      else notices.push({ id, outcome, by, providerId, at: Date.parse(timestamp), delivered });
    } else if (!type.startsWith("gateway.")) {
      const event = events.get(referenceIn(text));
      if (event && !event.ids.includes(id)) event.ids.push(id);
      if (event) event.delivered ||= delivered;
    }
    if (delivered) state.deliveries++;
  }

  app.answer = async (delivery) => {
    // The app's own lists would hold every body of a soak.
    app.attempts.length = app.events.length = 0;
    if (Math.random() < 0.05) await sleep(100);
    const fails = state.appIsDown || Math.random() < 0.15;
    note(delivery, !fails);
    return { status: fails ? 500 : 204 };
  };

  async function post({ event, account, webhook }) {
    event.copies++;
    const { status } = await persist(workerd, () => world.post(account, webhook));
    event.refused ||= status !== 200;
  }

  /** Sends a new event, at times twice at once, and at times a recent one again. */
  async function send(account, reference, options) {
    const event = { reference, copies: 0, refused: false, delivered: false, ids: [] };
    events.set(reference, event);
    const sent = { event, account, webhook: world.webhook(account, options) };
    if (recent.push(sent) > 200) recent.shift();
    await Promise.all([
      post(sent),
      Math.random() < 0.15 && post(sent),
      Math.random() < 0.15 && post(recent[Math.floor(Math.random() * recent.length)]),
    ]);
  }

  function sendOne() {
    const account = ACCOUNTS[Math.floor(Math.random() * ACCOUNTS.length)];
    const reference = String(FIRST_ID + events.size);
    return send(account, reference, ABOUT[account](sim[account], reference));
  }

  return state;
}
