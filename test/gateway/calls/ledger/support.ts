import { randomUUID } from "node:crypto";
import { expect, vi } from "vitest";
import { serialOf, shardOfSerial } from "../../../../src/gateway/store/serial.ts";
import { objectOf } from "../../store/support.ts";

export const DAY_MS = 24 * 60 * 60_000;

/** Unlike `expect.poll`, this works in a hook too. */
export const eventually = (assertion) => vi.waitFor(assertion, { timeout: 30_000, interval: 5 });

/** A payment with a reference and key of its own, so that tests can share a gateway and run side by side. */
export function payment(world, account = "aza", { provider = account, kind, reference = randomUUID() } = {}) {
  const sim = world.sim[provider];
  const request = { ...sim.sample(reference, kind), key: reference };
  // On AZA's funding routes nearly every refusal is in doubt. This one is judged by the defaults.
  if (provider === "aza") request.path = "/v1/transactions";
  const isMine = ({ body, url }) => body.includes(reference) && url.endsWith(request.path);
  const eventsOf = (name) => () =>
    world.app.events.filter(
      ({ type, data }) => type === `gateway.${name}` && data.idempotencyKey === reference,
    );
  const arrivals = () => sim.received.filter(isMine);
  const record = async () =>
    (await world.admin(account, `/calls?idempotencyKey=${reference}&limit=200`))
      .json()
      .items.find((call) => call.idempotencyKey === reference);

  return {
    reference,
    request,
    arrivals,
    /** The newest record that the admin API has of it. */
    record,
    send: (changes) => world.call(account, { ...request, ...changes }),
    fail: (fault) => sim.fail(fault, { when: isMine }),
    executions: () => sim.executions(reference),
    arrived: (times = 1) => eventually(() => expect(arrivals()).toHaveLength(times)),
    resolve: async (outcome) => world.admin(account, `/calls/${(await record()).id}/resolve`, { outcome }),
    announcements: eventsOf("outcome_unknown"),
    settlements: eventsOf("outcome_settled"),
    /** The `data` of its `gateway.outcome_settled` event, once that has come. */
    async settled() {
      await eventually(() => expect(eventsOf("outcome_settled")()).toHaveLength(1));
      return eventsOf("outcome_settled")()[0].data;
    },
    spoilTrips: (how) => world.gateway.spoilTrips(reference, how),
    /** Ends its lease now, as the alarm would in time. */
    async endLease() {
      const { id } = await record();
      const shard = objectOf(world.gateway, "LEDGER", `${account}/${shardOfSerial(serialOf(id))}`);
      await shard("sql", "UPDATE leases SET ends_at = 0 WHERE serial = ?", serialOf(id));
      await shard("ring");
      await eventually(async () => expect((await record()).state).not.toBe("running"));
    },
  };
}

/** A payment that the provider executed and whose answer never came. */
export async function unknownPayment(...given) {
  const call = payment(...given);
  call.fail({ at: "after", do: "cut" });
  expect(await call.send()).toMatchObject({ status: 502, code: "outcome_unknown" });
  return call;
}

export const isReplay = ({ headers }) => headers["idempotent-replayed"] === "true";

/** What a replay must repeat: all but the headers that describe one request. */
export function replyOf({ status, headers, bytes }) {
  const own = /^(gateway-request-id|server-timing|idempotent-replayed)$/;
  const kept = Object.entries(headers).filter(([name]) => !own.test(name));
  return { status, headers: Object.fromEntries(kept), body: bytes.toString("latin1") };
}
