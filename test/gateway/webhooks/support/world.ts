import { fileURLToPath } from "node:url";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { startWorld } from "../../../support/gateway.ts";

export const DAY_MS = 24 * 60 * 60_000;

/**
 * One world for a test file, filled in before its tests run. `adjust` also gets `copy`, which adds an account
 * like an existing one with other `webhooks` keys.
 */
export function useWorld(adjust = () => {}) {
  const world = {
    sql: (account, query, ...values) => world.gateway.objects("INBOX", account, "sql", query, ...values),
    /** Waits until no attempt is left to make, after which nothing more can arrive. */
    settled: (account) =>
      expect.poll(() => world.sql(account, "SELECT id FROM events WHERE due_at IS NOT NULL")).toEqual([]),
    /** All that the app accepts because of `action`. */
    async deliveredBy(account, action) {
      const from = world.app.events.length;
      await action();
      await world.settled(account);
      return world.app.events.slice(from).filter((event) => event.account === account);
    },
    /** Sends notifications in turn, expects each to be acknowledged, and gives all that the app accepts. */
    deliveries: (account, ...notifications) =>
      world.deliveredBy(account, async () => {
        for (const notification of notifications) await world.accepted(account, notification);
      }),
    async accepted(account, notification = world.webhook(account)) {
      const answer = await world.post(account, notification);
      expect(answer.status, answer.text).toBe(200);
      return answer;
    },
    async logOf({ headers }) {
      const lines = () => world.gateway.logs({ requestId: headers["gateway-request-id"] });
      await expect.poll(lines).toHaveLength(1);
      return lines()[0];
    },
    events: async (account, query = "") => (await world.admin(account, `/events?${query}`)).json().items,
    event: async (account, id) => (await world.admin(account, `/events/${id}`)).json(),
    redeliver: (account, id) => world.admin(account, `/events/${id}/redeliver`, {}),
    /** Calls a method of each of an account's shards. */
    ask: (account, method, ...values) => world.gateway.objects("INBOX", account, method, ...values),
    /** The rows that all inboxes read and wrote during `action`. Setting an alarm writes one. */
    async rowsFor(action) {
      await world.gateway.send("/__rows");
      await action();
      return (await world.gateway.send("/__rows")).json();
    },
    /** Moves the clock, and rings the alarms that the runtime would have. */
    async jump(clockAheadMs, ...groups) {
      await world.gateway.set({ clockAheadMs });
      for (const group of groups) await world.ask(group, "ring");
    },
    hurry: (times) => world.gateway.send(`/__speed?times=${times}`),
  };

  beforeAll(async () => {
    const started = await startWorld((given) => {
      const { accounts } = given.config;
      const copy = (name, like, webhooks = {}) => {
        accounts[name] = structuredClone(accounts[like]);
        Object.assign(accounts[name].webhooks, webhooks);
        return accounts[name];
      };
      return { entry: fileURLToPath(new URL("worker.ts", import.meta.url)), ...adjust({ ...given, copy }) };
    });
    Object.assign(world, started);
  });
  afterEach(async () => {
    world.sim.reset();
    world.app.attempts.length = 0;
    world.app.answer = () => ({ status: 204 });
    await world.gateway.set({ clockAheadMs: 0, forgetful: false, kv: "working", unreachable: [] });
    await world.hurry(1);
  });
  afterAll(() => world.close());
  return world;
}

export function withHeaders(notification, headers) {
  return { ...notification, headers: { ...notification.headers, ...headers } };
}

/** Has the app leave the deliveries that match unanswered, until the function that this gives is called. */
export function stall(app, matches = () => true) {
  const { promise, resolve } = Promise.withResolvers();
  app.answer = (delivery) => (matches(delivery) ? promise : { status: 204 });
  return () => resolve({ status: 204 });
}
