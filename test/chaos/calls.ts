/** The callers of a run. They only note what they are told: verdicts.ts judges it. */
import { hash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Background, inParallel, persist } from "./clients.ts";
import { DOUBTS, HANG } from "./providers.ts";
import { ACCOUNTS, ROUTES } from "./routes.ts";
import { isDone, lastOutcome } from "./verdicts.ts";
import { until } from "./workerd.ts";

function noteOf({ status, code, headers, bytes }) {
  if (headers["gateway-outcome"] === "unknown") return { kind: "unknown" };
  if (status >= 300) return { kind: code ?? `status ${status}` };
  return { kind: "done", digest: hash("sha1", bytes, "base64"), replayed: "idempotent-replayed" in headers };
}

export function startCalls(world, workerd) {
  const { sim, shoppers } = world;
  const calls = new Map();
  const background = new Background();

  const requestOf = ({ route, reference, shopper }) => ({
    ...sim[route.account].sample(reference, route.kind),
    key: reference,
    token: shopper?.token ?? world.env.BACKEND_KEY,
  });

  /** The first rounds put every route in every kind of doubt, however short the run. */
  function newCall() {
    const route = ROUTES[calls.size % ROUTES.length];
    const round = Math.floor(calls.size / ROUTES.length);
    const reference = `order-${calls.size}`;
    const call = {
      reference,
      route,
      path: requestOf({ route, reference }).path,
      shopper: route.owned && shoppers[round % shoppers.length],
      fault: DOUBTS[round]?.[1],
      answers: [],
      sends: [],
      notices: [],
      /** From the simulator's own books. */
      get executions() {
        return sim[route.account].books.of(reference);
      },
      get reversed() {
        return route.account === "kicc" && sim.kicc.isReversed(reference);
      },
    };
    calls.set(reference, call);
    return call;
  }

  async function ask(call, onRetry) {
    const send = (signal) => world.call(call.route.account, { ...requestOf(call), signal });
    return noteOf(await persist(workerd, send, onRetry));
  }

  /** Some callers repeat a call that they were told is unknown. The others leave it to the gateway. */
  async function client(call, onAnswer) {
    const repeats = !call.fault && Math.random() < 0.3 ? 3 : 0;
    for (let tries = 0; ; tries++) {
      const answer = await ask(call, onAnswer);
      call.answers.push(answer);
      onAnswer();
      if (answer.kind !== "unknown" || tries === repeats) return;
      await sleep(Math.random() * 4000);
    }
  }

  async function readAs({ token }, call) {
    const path = `${call.route.owned}/${call.executions[0]?.id}`;
    const send = (signal) => world.call(call.route.account, { path, token, key: undefined, signal });
    // A read that runs out of time says nothing of who may make it.
    for (;;) {
      const { status } = await persist(workerd, send);
      if (status !== 504) return status;
    }
  }

  return {
    calls,
    background,

    /** Ends at the first answer. A caller who waits for a lease to end does not hold up the load. */
    sendOne() {
      const call = newCall();
      const answered = Promise.withResolvers();
      background.add(client(call, answered.resolve));
      if (!call.fault && Math.random() < 0.2) background.add(client(call, answered.resolve));
      return answered.promise;
    },

    /** Leaves a call hanging on each route. Their callers never come back. */
    async abandonSome() {
      const abandoned = ROUTES.map(() => Object.assign(newCall(), { shopper: undefined, fault: HANG }));
      for (const call of abandoned) world.call(call.route.account, requestOf(call)).catch(() => {});
      const arrived = () => abandoned.every(({ executions }) => executions.length > 0);
      if (!(await until(arrived, 30_000))) throw new Error("the calls to abandon did not arrive");
    },

    /** Notes on each call what the admin API lists of it as unknown, and says whether any check is still due. */
    async readUnknown() {
      for (const call of calls.values()) call.listed = undefined;
      let checking = false;
      for (const account of ACCOUNTS) {
        for (let cursor = ""; cursor !== null; ) {
          const page = await persist(workerd, () =>
            world.admin(account, `/calls?state=unknown&cursor=${cursor}`),
          );
          const { items, next } = page.json();
          for (const { idempotencyKey, nextCheckAt } of items) {
            calls.get(idempotencyKey).listed = { nextCheckAt };
            checking ||= Boolean(nextCheckAt);
          }
          cursor = next;
        }
      }
      return checking;
    },

    /** Repeats each call that has ended, and reads a shopper's object as its owner and as a stranger. */
    askAgain: () =>
      inParallel([...calls.values()], 16, async (call) => {
        const outcome = lastOutcome(call);
        const answered = call.answers.some(isDone);
        call.settledAs = outcome?.outcome;
        if (call.shopper && (answered || (outcome?.outcome === "executed" && outcome.providerId))) {
          const stranger = shoppers.find((shopper) => shopper !== call.shopper);
          call.reads = { owner: await readAs(call.shopper, call), stranger: await readAs(stranger, call) };
        }
        if (answered || outcome) call.again = await ask(call);
      }),
  };
}

/** A provider takes 65 s and the caller hangs up at once. Gives the call if its answer is then not replayed. */
export async function lostSlowCall({ sim, call }) {
  const request = { ...sim.aza.sample("slow"), key: "slow" };
  let arrived;
  const isSlow = ({ body }) => body.includes('"slow"');
  sim.aza.activity.on("received", (got) => {
    if (isSlow(got)) arrived ??= got;
  });
  sim.aza.fail({ at: "after", do: "delay", ms: 65_000 }, { when: isSlow });
  const caller = new AbortController();
  call("slow", { ...request, signal: caller.signal }).catch(() => {});
  await until(() => arrived, 30_000);
  caller.abort();

  await until(() => arrived?.status, 90_000);
  const { status, headers } = await call("slow", request);
  const kept = status === 201 && headers["idempotent-replayed"] && sim.aza.executions("slow") === 1;
  return kept ? [] : [{ reference: "slow" }];
}
