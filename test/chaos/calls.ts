/** The keyed calls of a chaos run, judged by what reached the providers. */
import { PROVIDER_NAMES } from "../../src/sandbox/simulator/index.ts";
import { inParallel, persist } from "./clients.ts";
import { until } from "./workerd.ts";

const FAULTS = [
  [0.01, { at: "after", do: "cut" }],
  [0.005, { at: "before", do: "cut" }],
  [0.005, { at: "after", do: "reply", status: 500, body: "{}" }],
  [0.005, { at: "before", do: "reply", status: 503 }],
  [0.02, { at: "before", do: "reply", status: 429 }],
  [0.2, { at: "after", do: "delay", ms: 100 }],
];

const referenceIn = ({ body }) => /order-\d+/.exec(body)?.[0];
const isDone = ({ status }) => status < 300;
const isUnknown = ({ headers }) => headers["gateway-outcome"] === "unknown";

export function startCalls(world, workerd) {
  const { sim, app } = world;
  const calls = [];
  const faults = PROVIDER_NAMES.flatMap((name) =>
    FAULTS.map(([chance, fault]) =>
      sim[name].fail(fault, {
        times: Infinity,
        when: (request) => referenceIn(request) && Math.random() < chance,
      }),
    ),
  );

  function newCall() {
    const account = PROVIDER_NAMES[calls.length % PROVIDER_NAMES.length];
    const reference = `order-${calls.length}`;
    const request = { ...sim[account].sample(reference), key: reference };
    calls.push({ account, reference, request, answers: [] });
    return calls.at(-1);
  }

  const ask = ({ account, request }) =>
    persist(workerd, (signal) => world.call(account, { ...request, signal }));

  /** An impatient client, which repeats even a call that it was told is unknown. */
  async function client(call) {
    for (let tries = 0; tries < 3 && !call.answers.some(isDone); tries++) call.answers.push(await ask(call));
  }

  /** What each provider got, less what it turned away with 429. */
  const arrivals = () =>
    Map.groupBy(
      PROVIDER_NAMES.flatMap((name) => sim[name].received).filter(({ status }) => status !== 429),
      referenceIn,
    );

  const done = () => calls.filter(({ answers }) => answers.some(isDone));
  const unknown = () => calls.filter(({ answers }) => !answers.some(isDone));

  return {
    calls,
    done,
    unknown,

    async sendOne() {
      const call = newCall();
      await Promise.all([client(call), Math.random() < 0.2 && client(call)]);
    },

    /** Leaves a call hanging at each provider. Their clients never come back. */
    async abandonSome() {
      for (const fault of faults) fault.release();
      const abandoned = PROVIDER_NAMES.map(newCall);
      for (const { account, reference, request } of abandoned) {
        sim[account].fail({ at: "after", do: "hang" }, { when: (got) => referenceIn(got) === reference });
        world.call(account, request).catch(() => {});
      }
      const arrived = () => abandoned.every(({ account, reference }) => sim[account].executions(reference));
      if (!(await until(arrived, 30_000))) throw new Error("the calls to abandon did not arrive");
    },

    /** Some providers would hide a second arrival, so only one under the same provider key is let off. */
    duplicates() {
      const got = arrivals();
      return calls.filter(({ account, reference }) => {
        const sends = got.get(reference)?.map(({ headers }, i) => headers["x-idempotency-key"] ?? i);
        return sim[account].executions(reference) > 1 || new Set(sends).size > 1;
      });
    },

    /** Asks again for every answered call, and gives those that are not replayed as each client first saw them. */
    async lostReplies() {
      const lost = [];
      await inParallel(done(), 16, async (call) => {
        const again = await ask(call);
        const same = call.answers
          .filter(isDone)
          .every(({ status, text }) => status === again.status && text === again.text);
        if (!same || again.headers["idempotent-replayed"] !== "true") lost.push(call);
      });
      return lost;
    },

    /** Calls with a success that the provider never gave, or an answer that nothing in this run should cause. */
    wronglyAnswered: () =>
      calls.filter(({ account, reference, answers }) =>
        answers.some((answer) => (isDone(answer) ? !sim[account].executions(reference) : !isUnknown(answer))),
      ),

    unannounced() {
      const events = app.events.filter(({ type }) => type === "gateway.outcome_unknown");
      const announced = new Set(events.map(({ data }) => data.reference));
      return unknown().filter(({ reference }) => !announced.has(reference));
    },

    async unlisted() {
      const listed = new Set();
      for (const account of PROVIDER_NAMES) {
        for (let cursor = ""; cursor !== null; ) {
          const { items, next } = (
            await world.admin(account, `/calls?state=unknown&cursor=${cursor}`)
          ).json();
          for (const { reference } of items) listed.add(reference);
          cursor = next;
        }
      }
      return unknown().filter(({ reference }) => !listed.has(reference));
    },
  };
}

/** A provider takes 65 s and the caller hangs up at once. Gives the call if its answer is then not replayed. */
export async function lostSlowCall({ sim, call }) {
  const request = { ...sim.aza.sample("slow"), key: "slow" };
  const isSlow = ({ body }) => body.includes('"slow"');
  sim.aza.fail({ at: "after", do: "delay", ms: 65_000 }, { when: isSlow });
  const caller = new AbortController();
  call("slow", { ...request, signal: caller.signal }).catch(() => {});
  await until(() => sim.aza.executions("slow"), 30_000);
  caller.abort();

  const arrived = sim.aza.received.find(isSlow);
  await until(() => arrived.status, 90_000);
  const { status, headers } = await call("slow", request);
  const kept = status === 201 && headers["idempotent-replayed"] && sim.aza.executions("slow") === 1;
  return kept ? [] : [{ reference: "slow" }];
}
