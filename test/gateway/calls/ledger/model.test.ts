import { readFile } from "node:fs/promises";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { startWorld } from "../../../support/gateway.ts";
import { eventually, isReplay, payment } from "./support.ts";

const SEED = 20_261_221;

/** What the provider does to an attempt, and what the state table makes of it. */
const FATES = {
  success: { state: "done", first: 201 },
  refusal: { state: "done", first: 422, fault: { at: "before", do: "reply", status: 422, body: "no" } },
  throttled: { state: "free", first: 429, fault: { at: "before", do: "reply", status: 429 } },
  error: { state: "errored", first: 500, fault: { at: "after", do: "reply", status: 500, body: "oops" } },
  unavailable: { state: "unknown", fault: { at: "before", do: "reply", status: 503 } },
  cutBefore: { state: "unknown", fault: { at: "before", do: "cut" } },
  cutAfter: { state: "unknown", fault: { at: "after", do: "cut" } },
  timeout: { state: "unknown", fault: { at: "after", do: "hang" } },
  reset: { state: "done", first: 201, fault: { at: "after", do: "hang" }, meanwhile: "reset" },
  lostClaim: { state: "done", first: 201, trips: { claim: "lost" } },
  lostRecord: { state: "done", first: 201, trips: { record: "lost" } },
  lateRecord: { state: "done", first: 201, trips: { record: "held" }, meanwhile: "endLease" },
  lateThrottle: {
    state: "free",
    first: 429,
    fault: { at: "before", do: "reply", status: 429 },
    trips: { record: "held" },
    meanwhile: "endLease",
  },
};

const REPEATS = {
  done: undefined,
  errored: undefined,
  unknown: "outcome_unknown",
  executed: "already_executed",
};

/** One key as the state table has it, beside the real thing. */
class Key {
  state = "free";

  constructor(world, seen) {
    this.call = payment(world);
    this.restart = () => world.gateway.objects("LEDGER", "aza", "restart");
    this.seen = seen;
  }

  async send({ fate, copies, variant }) {
    const body = this.call.request.body + " ".repeat(variant);
    const send = (times) => Promise.all(Array.from({ length: times }, () => this.call.send({ body })));
    if (this.state === "free") return this.#attempt(fate, copies, variant, send);

    const sent = this.call.arrivals().length;
    const answers = await send(copies);
    expect(this.call.executions(), "a key executed twice").toBeLessThan(2);
    expect(this.call.arrivals(), "a repeat was sent on").toHaveLength(sent);
    this.seen.add(variant === this.variant ? `repeat when ${this.state}` : "changed body");
    for (const answer of answers) {
      if (variant !== this.variant) expect(answer.code).toBe("idempotency_key_reused");
      else if (REPEATS[this.state]) expect(answer.code).toBe(REPEATS[this.state]);
      else
        expect([answer.status, answer.text, isReplay(answer)], "an answer changed").toEqual([
          ...this.answer,
          true,
        ]);
    }
  }

  async #attempt(fate, copies, variant, send) {
    const { state, first, fault, trips, meanwhile } = FATES[fate];
    const sent = this.call.arrivals().length;
    const arrived = () => this.call.arrivals().length > sent;
    let answered = false;
    const provider = fault && this.call.fail(fault);
    await this.call.spoilTrips(trips ?? {});
    // A copy that came after a 429 would rightly be a new attempt, and one after a lease would find it unknown.
    const answering = send(state === "free" || meanwhile === "endLease" ? 1 : copies).finally(() => {
      answered = true;
    });
    if (meanwhile) {
      await eventually(() => expect(arrived() || answered).toBe(true));
      await (meanwhile === "reset" ? this.restart() : this.call.endLease());
      provider?.release();
      await this.call.spoilTrips({});
    }
    const answers = await answering;
    // On a busy machine any attempt can time out. That history is then not the one that was drawn.
    fc.pre(arrived() && (fate === "timeout" || answers.every(({ status }) => status !== 504)));
    if (meanwhile === "endLease")
      await eventually(async () => expect((await this.call.record()).state).toBe("done"));
    Object.assign(this, { state, variant, answer: [answers[0].status, answers[0].text] });
    this.seen.add(fate);

    expect(this.call.executions(), "a key executed twice").toBeLessThan(2);
    for (const { status, text, code } of answers) {
      if (first) expect([status, text]).toEqual([first, this.answer[1]]);
      else expect(code).toBe("outcome_unknown");
    }
  }

  /** The operator asks the provider, and so tells the truth. */
  async resolve() {
    if (this.state === "free") return;
    const outcome = this.call.executions() > 0 ? "executed" : "not_executed";
    const { status } = await this.call.resolve(outcome);
    expect(status).toBe(this.state === "done" ? 409 : 200);
    if (this.state === "done") return;
    this.state = outcome === "executed" ? "executed" : "free";
    this.seen.add(outcome);
  }
}

const key = fc.nat(2);
const steps = fc.array(
  fc.oneof(
    {
      weight: 8,
      arbitrary: fc.record({
        do: fc.constant("send"),
        key,
        fate: fc.constantFrom(...Object.keys(FATES)),
        copies: fc.integer({ min: 1, max: 3 }),
        variant: fc.constantFrom(0, 0, 0, 1),
      }),
    },
    { weight: 2, arbitrary: fc.record({ do: fc.constant("resolve"), key }) },
    { weight: 1, arbitrary: fc.record({ do: fc.constant("restart"), key }) },
  ),
  { minLength: 10, maxLength: 16 },
);

/** A history that the machine was too slow for is played again, so that the seed alone decides what is covered. */
async function play(history, world, seen, triesLeft = 5) {
  const keys = Array.from({ length: 3 }, () => new Key(world, seen));
  try {
    for (const step of history) await keys[step.key][step.do](step);
  } catch (error) {
    if (!(error instanceof fc.PreconditionFailure) || triesLeft === 0) throw error;
    await play(history, world, seen, triesLeft - 1);
  }
}

/** Runs seeded histories against a gateway, and gives the cases that they met. */
async function runHistories(plugins) {
  const world = await startWorld(({ config }) => {
    config.accounts.aza.timeoutMs = 500;
    return { plugins };
  });
  const seen = new Set();
  try {
    // So that the ledger answers every repeat, and not the isolate's memory.
    await world.gateway.set({ forgetful: true });
    const property = fc.asyncProperty(steps, (history) => play(history, world, seen));
    await fc.assert(property, { seed: SEED, numRuns: 12, endOnFailure: true });
    return seen;
  } finally {
    await world.close();
  }
}

let claimRemoved = false;

/** Builds the gateway so that an unknown call holds its key no longer. */
const withoutClaim = {
  name: "without-claim",
  setup(build) {
    build.onLoad({ filter: /calls[\\/]transitions\.ts$/ }, async ({ path }) => {
      const source = await readFile(path, "utf8");
      const contents = source.replace('verdict === "not_executed" && !doubt ? "free" : "doubt";', '"free";');
      claimRemoved = contents !== source;
      return { contents, loader: "ts" };
    });
  },
};

test.concurrent("in any history, no key executes twice and no done answer changes", async () => {
  const seen = await runHistories([]);
  const repeats = Object.keys(REPEATS).map((state) => `repeat when ${state}`);
  expect(seen).toEqual(
    new Set([...Object.keys(FATES), ...repeats, "changed body", "executed", "not_executed"]),
  );
});

test.concurrent("the same histories catch a second execution once doubt frees a key", async () => {
  const failure = await runHistories([withoutClaim]).catch((error) => error);
  expect(claimRemoved).toBe(true);
  expect(failure.cause?.message).toMatch(/^a key executed twice/);
});
