import { randomUUID } from "node:crypto";
import { RELEASE } from "../support/release.ts";
import { BOUNDED, startBaseline, startGateway } from "./contenders.ts";
import { CONNECTIONS, interleave, printTable } from "./load.ts";
import { inTurn, reads, webhooks, writes } from "./work.ts";

/** Starts baselines by name and gateways by their options, and gives their URLs. */
async function startAll(stack, peers, contenders) {
  const urls = [];
  for (const each of contenders) {
    const starting = typeof each === "string" ? startBaseline(peers, each) : startGateway(peers, each);
    urls.push(stack.use(await starting).url);
  }
  return urls;
}

/** A row is its label, two of the sides, the least ratio that is wanted, and a figure other than `rate`. */
async function compare(title, plan, sides, rows) {
  const { figure, ratio } = await interleave(plan, sides);
  const figures = (side, other) =>
    other
      ? `${figure(side, other)}/s`
      : `${figure(side)}/s, ${figure(side, "p50")} ms, ${figure(side, "p99")} ms`;
  printTable(
    `${title}: medians of ${plan.rounds} rounds, ${CONNECTIONS} connections, 1 KiB bodies`,
    ["Work", "Rate, p50, p99", "The other's", "Ratio (range)", "Aim"],
    rows.map(([label, first, second, aim = "", other]) => [
      label,
      figures(first, other),
      figures(second, other),
      ratio(first, second, other),
      aim,
    ]),
  );
}

export const tokensFor = (peers, length) => Promise.all(Array.from({ length }, () => peers.token("shopper")));

export async function read(peers, plan) {
  await using stack = new AsyncDisposableStack();
  const urls = await startAll(stack, peers, [{}, "pass-through", "signer", "signer+duties"]);
  const side = (i, signed) => reads(peers, { url: urls[i], amount: plan.scaled(1600), signed });
  await compare(
    "Signed read",
    plan,
    { gateway: side(0), bare: side(1, false), signer: side(2), duties: side(3) },
    [
      ["The gateway, beside a pass-through", "gateway", "bare", "0.80"],
      ["A hard-coded signer, beside the pass-through", "signer", "bare"],
      ["That signer with the duties, beside the pass-through", "duties", "bare"],
    ],
  );
}

export async function jwt(peers, plan) {
  await using stack = new AsyncDisposableStack();
  const urls = await startAll(stack, peers, [{}, "jwt-signer", "jwt-signer+duties", {}]);
  const amount = plan.scaled(1600);
  const reused = await tokensFor(peers, 500);
  const fresh = await tokensFor(peers, (amount + CONNECTIONS) * (plan.rounds + plan.warmUp));
  const side = (i, tokens) => reads(peers, { url: urls[i], amount }, inTurn(tokens));
  const sides = {
    gateway: side(0, reused),
    plain: side(1, reused),
    duties: side(2, reused),
    fresh: side(3, fresh),
  };
  await compare("ES256 JWT and a rule", plan, sides, [
    ["500 tokens in turn, beside Hono and jose", "gateway", "plain", "1.0"],
    ["No token used twice, beside the same", "fresh", "plain"],
    ["500 tokens, beside that baseline with the duties", "gateway", "duties"],
  ]);
}

export async function write(peers, plan) {
  await using stack = new AsyncDisposableStack();
  const contenders = [{}, "keyed-write", "keyed-write+duties", { released: true }, { sealed: true }];
  const urls = await startAll(stack, peers, [...contenders, { budget: 1e9 }]);
  const amount = plan.scaled(960);
  const side = (i, more, nextKey) => writes(peers, { url: urls[i], amount, ...more }, nextKey);
  // Each round repeats keys of its own, four times each, so it pays for their first copies to KV.
  async function repeats() {
    const keys = Array.from({ length: Math.max(amount / 4, CONNECTIONS) }, () => randomUUID());
    await side(0, { amount: keys.length }, inTurn(keys))();
    return side(0, { reaching: 0 }, inTurn(keys))();
  }
  const sides = {
    duties: side(2),
    baseline: side(1, { signed: false }),
    released: side(3),
    gateway: side(0),
    sealed: side(4),
    neither: side(5),
    bounded: side(5, BOUNDED),
    repeats,
  };
  await compare("Keyed write", plan, sides, [
    ["The gateway, beside one object call", "gateway", "baseline", "0.85"],
    ["Beside that baseline, signing and with the duties", "gateway", "duties"],
    [`Beside the gateway of ${RELEASE}`, "gateway", "released", "0.95"],
    ["With storage.key, beside a plain write", "sealed", "gateway", "0.95"],
    ["With one budget and creates, beside a plain write", "bounded", "gateway", "0.6"],
    ["A rule with neither in that config, beside a plain write", "neither", "gateway", "1.0"],
    ["Repeat of a finished write, beside a plain write", "repeats", "gateway", "1.5"],
  ]);
}

export async function webhook(peers, plan) {
  await using stack = new AsyncDisposableStack();
  const urls = await startAll(stack, peers, ["stripe-webhook", {}, "stripe-webhook+duties"]);
  const [plain, gateway, duties] = urls.map((url) => webhooks(peers, { url, amount: plan.scaled(1600) }));
  await compare("Stripe webhook", plan, { plain, gateway, duties }, [
    ["Acknowledged, beside Stripe's SDK and one insert", "gateway", "plain", "1.0"],
    ["Until the last is delivered, beside the same", "gateway", "plain", "", "deliveredRate"],
    ["Acknowledged, beside that baseline recording its deliveries", "gateway", "duties"],
  ]);
}
