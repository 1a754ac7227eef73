/** Makes the simulated providers misbehave, and notes what reaches them. */
import { setTimeout as sleep } from "node:timers/promises";
import { ACCOUNTS } from "./routes.ts";
import { SEARCH_LAG_MS, TIMEOUT_MS } from "./world.ts";

const ERROR = { status: 500, body: "{}" };

/** Each leaves a write in doubt. With the share of writes that it strikes. */
export const DOUBTS = [
  [0.01, { at: "after", do: "cut" }],
  [0.005, { at: "before", do: "cut" }],
  [0.005, { at: "after", do: "reply", ...ERROR }],
  [0.005, { at: "before", do: "reply", status: 503 }],
  [0.005, { at: "before", do: "execute-late", ms: 2500 }],
  [0.002, { at: "before", do: "delay", ms: TIMEOUT_MS + 1000 }],
  [0.003, { at: "after", do: "cut-body" }],
  [0.002, { at: "after", do: "reply", status: 408 }],
];
const ON_WRITES = [
  ...DOUBTS,
  [0.02, { at: "before", do: "reply", status: 429 }],
  [0.2, { at: "after", do: "delay", ms: 100 }],
];
/** On look-ups and reversals. */
const ON_OTHERS = [
  [0.03, { at: "before", do: "cut" }],
  [0.03, { at: "before", do: "reply", status: 503 }],
  [0.03, { at: "before", do: "reply", status: 200, body: "<html>" }],
];
const REPLAYED_ERROR = { at: "after", do: "reply-for-good", ...ERROR };
export const HANG = { at: "after", do: "hang" };

const FAULTS = [...[...ON_WRITES, ...ON_OTHERS].map(([, fault]) => fault), REPLAYED_ERROR, HANG];

function draw(faults) {
  let left = Math.random();
  for (const [chance, fault] of faults) {
    left -= chance;
    if (left < 0) return fault;
  }
}

export function startProviders({ sim }, calls, events) {
  const struck = new WeakMap();
  const providers = { failing: true };

  function faultFor(request) {
    const call = calls.get(/order-\d+/.exec(request.body)?.[0]);
    if (call && request.url.endsWith("/reqRtran") && sim.kicc.isReversed(call.reference)) {
      call.reversedUnheard = true;
    }
    if (!call || !request.url.endsWith(call.path)) return providers.failing && draw(ON_OTHERS);

    const fault = (call.sends.length === 0 && call.fault) || (providers.failing && draw(ON_WRITES));
    call.sends.push({ key: call.route.providerKey?.(request), turnedAway: fault?.status === 429 });
    return fault?.status === 500 && call.route.replays500 ? REPLAYED_ERROR : fault;
  }

  async function notify(execution) {
    const { account, event, eventShare = 1 } = calls.get(execution.reference)?.route ?? {};
    if (!event || Math.random() > eventShare) return;
    await sleep(Math.random() * 1500);
    await events.send(account, execution.reference, event(execution));
  }

  sim.aza.repeatedReference = "refuse";
  for (const provider of ACCOUNTS.map((account) => sim[account])) {
    provider.lagSearch(SEARCH_LAG_MS);
    provider.activity.on("received", (request) => struck.set(request, faultFor(request)));
    provider.activity.on("executed", (execution) => events.background.add(notify(execution)));
    for (const fault of FAULTS) {
      provider.fail(fault, { times: Infinity, when: (request) => struck.get(request) === fault });
    }
  }
  return providers;
}
