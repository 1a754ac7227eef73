import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { createClient } from "../../src/client/index.ts";
import { problemResponse } from "../../src/gateway/http/problem.ts";

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

function fromGateway(response) {
  response.headers.set("gateway-request-id", "1");
  return response;
}
const problem = (code, more) => () => fromGateway(problemResponse({ code, detail: "Why.", ...more }));
const unknown = (retryAfter) => problem("outcome_unknown", { retryAfter });
const paid = () => fromGateway(Response.json({ id: "pay_1" }));
const offline = () => Promise.reject(new TypeError("fetch failed"));

/** A client whose attempts get `answers` in turn, and then the last again. `seconds` are the attempts' times. */
function clientFor(answers, options) {
  const seconds = [];
  const sent = [];
  const call = createClient({
    url: "https://pay.example",
    async fetch(_, { headers }) {
      seconds.push(Date.now() / 1000);
      sent.push(Object.fromEntries(headers));
      return (answers[seconds.length - 1] ?? answers.at(-1))();
    },
    ...options,
  });
  async function pay(more) {
    let result;
    const calling = call("/pay", { json: {}, ...more }).then((ended) => {
      result = ended;
    });
    while (!result) await vi.advanceTimersToNextTimerAsync();
    await calling;
    return result;
  }
  return { pay, seconds, sent };
}

test("waitSeconds repeats an unknown call as Retry-After asks, past `retries`, until the answer comes", async () => {
  const { pay, seconds, sent } = clientFor([unknown(5), unknown(15), unknown(40), paid], { retries: 0 });
  expect((await pay({ waitSeconds: 90 })).outcome).toBe("answered");
  expect(seconds).toEqual([0, 5, 20, 60]);
  expect(sent).toEqual(Array(4).fill(sent[0]));
});

test("waitSeconds ends with one last look, however late the next check is", async () => {
  const { pay, seconds } = clientFor([unknown(5), unknown(3600)], { waitSeconds: 20 });
  expect(await pay()).toMatchObject({ outcome: "unknown", problem: { code: "outcome_unknown" } });
  expect(seconds).toEqual([0, 5, 20]);
});

test("waitSeconds outlasts a lost network, and backs off where there is no Retry-After", async () => {
  const { pay, seconds } = clientFor([...Array(5).fill(offline), unknown()], { waitSeconds: 60 });
  expect((await pay()).outcome).toBe("unknown");
  expect(seconds.at(-1)).toBe(60);
  expect(seconds.length).toBeLessThan(21);
});

test.each([
  ["a call that sets it to 0", [unknown(5)], { waitSeconds: 0 }, "unknown", 1],
  ["a call that is not in doubt", [problem("rate_limited", { retryAfter: 1 })], {}, "failed", 4],
  ["a read", [offline], { json: undefined }, "failed", 4],
  ["a repeat that is refused", [unknown(5), problem("unauthenticated")], {}, "unknown", 2],
])("waitSeconds does not hold up %s", async (_, answers, options, outcome, attempts) => {
  const { pay, seconds } = clientFor(answers, { waitSeconds: 600 });
  expect([(await pay(options)).outcome, seconds.length]).toEqual([outcome, attempts]);
});

test("a call that is found executed gives the provider's id, and leaves the response readable", async () => {
  const { pay } = clientFor([unknown(5), problem("already_executed", { providerId: "9007199254740993" })]);
  const result = await pay({ waitSeconds: 30 });
  expect(result).toMatchObject({ outcome: "already_executed", problem: { providerId: "9007199254740993" } });
  expect((await result.response.json()).code).toBe("already_executed");
});

test("a reversal ends the doubt as a failure", async () => {
  const { pay } = clientFor([unknown(5), problem("reversed"), problem("forbidden")]);
  expect((await pay({ key: "one" })).outcome).toBe("unknown");
  expect(await pay({ key: "one" })).toMatchObject({ outcome: "failed", problem: { code: "reversed" } });
  expect((await pay({ key: "one" })).outcome).toBe("failed");
});

test("budget_exceeded is not retried, however short its Retry-After", async () => {
  const { pay, seconds } = clientFor([problem("budget_exceeded", { budget: "attempts", retryAfter: 1 })]);
  expect(await pay({ waitSeconds: 30 })).toMatchObject({
    outcome: "failed",
    problem: { budget: "attempts" },
  });
  expect(seconds).toEqual([0]);
});

test("a Turnstile function is asked once for each write, and never for a read", async () => {
  const turnstile = vi.fn().mockRejectedValueOnce(new Error("not solved yet"));
  turnstile.mockResolvedValueOnce("first").mockResolvedValueOnce("second");
  const { pay, sent } = clientFor([offline, paid], { turnstile });
  for (const options of [{}, { json: undefined }, {}, { turnstile: "own" }]) await pay(options);
  expect(sent.map((headers) => headers["gateway-turnstile"])).toEqual([
    "first",
    "first",
    undefined,
    "second",
    "own",
  ]);
});
