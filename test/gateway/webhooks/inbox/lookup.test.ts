import { describe, expect, test } from "vitest";
import { stall, useWorld } from "../support/world.ts";

const world = useWorld(({ copy }) => {
  copy("patient", "d24", { retrySeconds: [3600] });
  delete copy("keyless", "d24").credentials.secret;
});

const statuses = (events) => events.map(({ data }) => data.status);
const reply = (status, body, headers) => ({ at: "before", do: "reply", status, body, headers });

function deposit(id, status) {
  world.sim.d24.setStatus("deposit", id, status);
  return world.webhook("d24", { id });
}

describe.each(["d24", "tupay"])("%s", (name) => {
  test.each(["deposit", "refund"])(
    "a %s that is pending, pending, completed under identical notifications gives two events",
    async (kind) => {
      const sent = world.webhook(name, { kind, id: "9007199254740993" });
      const delivered = [];
      for (const status of ["PENDING", "PENDING", "COMPLETED"]) {
        world.sim[name].setStatus(kind, "9007199254740993", status);
        delivered.push(...(await world.deliveries(name, sent)));
      }
      expect(statuses(delivered)).toEqual(["PENDING", "COMPLETED"]);
      expect(delivered[0].id).not.toBe(delivered[1].id);
      expect(delivered[1]).toMatchObject({ type: `${name}.${kind}.updated`, verifiedBy: "lookup" });
      expect(delivered[1].lookup).toEqual({ path: `/v3/${kind}s/9007199254740993` });
      expect(delivered[1].text).toMatch(/_id":9007199254740993,.*"amount":510\.50/);
    },
  );

  test("a cashout is looked up by the id that control covers, which the delivery names", async () => {
    const id = 'pago "1" & ñ';
    world.sim[name].setStatus("cashout", id, "Rejected");
    world.sim[name].setStatus("cashout", "other", "Completed");
    const sent = world.webhook(name, { kind: "cashout", id });
    const form = new URLSearchParams(sent.body.toString());
    form.set(
      "cashout_id",
      new URLSearchParams(`${world.webhook(name, { kind: "cashout", id: "other" }).body}`).get("cashout_id"),
    );
    const delivered = await world.deliveries(name, { ...sent, body: form.toString() });

    expect(delivered).toMatchObject([{ type: `${name}.cashout.updated`, data: { cashout_status: 3 } }]);
    expect(delivered[0].lookup).toEqual({ path: "/v3/cashout/status", body: { external_id: id } });
  });
});

test("the app gets CardsPro's real status, not the one that the notification claims", async () => {
  world.sim.cardspro.setStatus("17", "DECLINED");
  const sent = world.webhook("cardspro", { docid: "17", status: "EXECUTED" });
  expect(statuses(await world.deliveries("cardspro", sent))).toEqual(["DECLINED"]);
});

test("a status that goes A, B, A is three events", async () => {
  for (const status of ["A", "B", "A"])
    expect(statuses(await world.deliveries("d24", deposit("1", status)))).toEqual([status]);
});

test("an API that lags its notification is asked three more times, and its news is delivered", async () => {
  await world.deliveries("d24", deposit("2", "PENDING"));
  const { d24 } = world.sim;
  const stale = world.app.events.at(-1).text.match(/"data":(.*)\}$/)[1];
  d24.reset();
  d24.fail(reply(200, stale), { times: 3 });
  expect(statuses(await world.deliveries("d24", deposit("2", "COMPLETED")))).toEqual(["COMPLETED"]);
  expect(d24.received).toHaveLength(4);
});

test("hints during a look-up start no second one, and hold up no other object's", async () => {
  const { d24 } = world.sim;
  const slow = d24.fail({ at: "after", do: "hang" });
  const delivered = await world.deliveredBy("d24", async () => {
    await world.accepted("d24", deposit("3", "PENDING"));
    await expect.poll(() => d24.received).toHaveLength(1);
    const sent = deposit("3", "COMPLETED");
    await Promise.all(Array.from({ length: 10 }, () => world.accepted("d24", sent)));
    await world.accepted("d24", deposit("4", "OTHER"));
    await expect.poll(() => statuses(world.app.events)).toContain("OTHER");
    expect(d24.received.filter(({ url }) => url === "/v3/deposits/3")).toHaveLength(1);
    slow.release();
  });
  expect(statuses(delivered).sort()).toEqual(["COMPLETED", "OTHER", "PENDING"]);
});

test("a hint during the very last check is not lost with it", async () => {
  const { d24 } = world.sim;
  const last = d24.fail({ at: "after", do: "hang" }, { when: () => d24.received.length === 4 });
  const delivered = await world.deliveredBy("d24", async () => {
    await world.accepted("d24", deposit("5", "PENDING"));
    await expect.poll(() => d24.received).toHaveLength(4);
    await world.accepted("d24", deposit("5", "COMPLETED"));
    last.release();
  });
  expect(statuses(delivered)).toEqual(["PENDING", "COMPLETED"]);
});

test.each([
  [reply(500), "the provider answered 500"],
  [reply(404), "the provider answered 404"],
  [reply(200, "<html>"), "the provider's answer is not JSON"],
  [
    reply(307, "", { location: "/elsewhere" }),
    "the provider answered with a redirect, which is never followed",
  ],
  [{ at: "after", do: "cut-body" }, "the connection to the provider failed"],
])("a look-up that meets %j is retried", async (fault, error) => {
  world.sim.d24.fail(fault);
  const delivered = await world.deliveries("d24", world.webhook("d24"));
  expect(statuses(delivered)).toEqual(["COMPLETED"]);
  expect((await world.event("d24", delivered[0].id)).attempts).toMatchObject([{ error }, { status: 204 }]);
});

test("a look-up that keeps failing is failed, and a redelivery brings its answer under the same id", async () => {
  expect(await world.deliveries("tupay", world.webhook("tupay", { id: "6" }))).toEqual([]);
  const failed = await world.events("tupay", "state=failed");
  const attempts = Array(4).fill({ status: 404 });
  expect(failed).toMatchObject([{ stage: "lookup", type: "tupay.deposit.updated", attempts }]);

  const [{ id }] = failed;
  world.sim.tupay.setStatus("deposit", "6", "COMPLETED");
  expect(await world.deliveredBy("tupay", () => world.redeliver("tupay", id))).toMatchObject([{ id }]);
  expect(await world.event("tupay", id)).toMatchObject({ state: "delivered", stage: "delivery" });
  expect(await world.events("tupay", "state=failed")).toEqual([]);
});

test("a further hint revives a failed look-up", async () => {
  await world.deliveries("d24", world.webhook("d24", { id: "7" }));
  expect(await world.events("d24", "state=failed")).toHaveLength(1);
  expect(statuses(await world.deliveries("d24", deposit("7", "LATE")))).toEqual(["LATE"]);
  expect(await world.events("d24", "state=failed")).toEqual([]);
});

test("a look-up heeds the provider's Retry-After, and says which credential it lacks", async () => {
  world.sim.d24.fail(reply(429, "", { "retry-after": "7200" }));
  await world.accepted("patient");
  await expect
    .poll(() => world.events("patient", "state=pending"))
    .toMatchObject([{ attempts: [{ status: 429 }] }]);
  const [{ attempts, nextAttemptAt }] = await world.events("patient", "state=pending");
  expect(Date.parse(nextAttemptAt) - Date.parse(attempts[0].at)).toBeGreaterThanOrEqual(7_200_000);

  await world.deliveries("keyless", world.webhook("keyless"));
  expect((await world.events("keyless"))[0].attempts[0].error).toBe("this route needs credentials.secret");
});

test("an answer in a declared charset is read", async () => {
  const type = { "content-type": "application/json; charset=ISO-8859-1" };
  world.sim.d24.fail(reply(200, Buffer.from('{"status":"Año"}', "latin1"), type), { times: 4 });
  expect(statuses(await world.deliveries("d24", world.webhook("d24")))).toEqual(["Año"]);
});

test("an answer that cannot be stored is not taken for the latest, so it is delivered in the end", async () => {
  await world.hurry(50);
  const trigger = "CREATE TRIGGER full BEFORE INSERT ON events WHEN new.subject IS NULL";
  await world.sql("d24", `${trigger} BEGIN SELECT raise(ABORT, 'full'); END`);
  const delivered = await world.deliveredBy("d24", async () => {
    await world.accepted("d24");
    await expect.poll(() => world.gateway.logs({ outcome: "state_unavailable" })).not.toEqual([]);
    await world.sql("d24", "DROP TRIGGER full");
  });
  expect(delivered).toHaveLength(1);
});

describe("with every slot wanted", () => {
  const many = (build) =>
    Promise.all(Array.from({ length: 60 }, (_, n) => world.accepted("tupay", build(n))));

  test("a stalled provider holds up no delivery", async () => {
    const stalled = world.sim.tupay.fail({ at: "before", do: "hang" }, { times: Infinity });
    await many(() => world.webhook("tupay"));
    await many((n) => ({ body: `{"beside":${n}}` }));
    await expect.poll(() => world.app.events.filter(({ data }) => "beside" in data).length).toBe(60);
    stalled.release();
    await world.settled("tupay");
  });

  test("a stalled app holds up no look-up", async () => {
    const release = stall(world.app);
    await many((n) => ({ body: `{"stalled":${n}}` }));
    await many(() => world.webhook("tupay"));
    const asked = () => new Set(world.sim.tupay.received.map(({ url }) => url)).size;
    // Less than a delivery's time-out, which would free a slot too.
    await expect.poll(asked, { timeout: 14_000 }).toBe(60);
    release();
    await world.settled("tupay");
  });
});
