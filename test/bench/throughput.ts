import { randomUUID } from "node:crypto";
import { withBaseline, withGateway } from "./contenders.ts";
import { CONNECTIONS, interleave, printTable } from "./load.ts";
import { inTurn, reads, webhooks, writes } from "./work.ts";

const figures = ({ rate, p50, p99 }) => `${Math.round(rate)}/s, ${p50.toFixed(0)} ms, ${p99.toFixed(0)} ms`;
const row = (work, aim, { first, second, ratio }) => [work, figures(first), figures(second), ratio(), aim];

/** Gives `work` the URLs of the gateway and of a baseline. */
function beside(peers, baseline, work) {
  return withGateway(peers, {}, (ours) => withBaseline(peers, baseline, (theirs) => work(ours, theirs)));
}

export const COMPARISONS = {
  read: (peers, rounds) =>
    beside(peers, "pass-through", async (ours, theirs) => {
      const amount = 4000;
      const result = await interleave(
        rounds,
        reads(peers, { url: ours, amount }),
        reads(peers, { url: theirs, amount, signed: false }),
      );
      return [row("Signed read, API key", "0.75", result)];
    }),

  jwt: (peers, rounds) =>
    beside(peers, "jwt-signer", async (ours, theirs) => {
      const amount = 3000;
      async function compare(count) {
        const tokens = await Promise.all(Array.from({ length: count }, () => peers.token("shopper")));
        return interleave(
          rounds,
          ...[ours, theirs].map((url) => reads(peers, { url, amount }, inTurn(tokens))),
        );
      }
      return [
        row("ES256 JWT and a rule, 500 users' tokens in turn", "1.0", await compare(500)),
        row("The same, no token used twice", "", await compare((amount + CONNECTIONS) * (rounds + 1))),
      ];
    }),

  write: (peers, rounds) =>
    beside(peers, "keyed-write", async (ours, theirs) => {
      const amount = 1600;
      const result = await interleave(
        rounds,
        writes(peers, { url: ours, amount }),
        writes(peers, { url: theirs, amount, signed: false }),
      );
      return [row("Keyed write", "0.8", result)];
    }),

  repeat: (peers, rounds) =>
    withGateway(peers, {}, async (url) => {
      const amount = 1600;
      // Each round repeats keys of its own, four times each, so it pays for their first copies to KV.
      async function repeats() {
        const keys = [];
        await writes(peers, { url, amount: amount / 4 }, () => keys[keys.push(randomUUID()) - 1])();
        return writes(peers, { url, amount, reaching: 0 }, inTurn(keys))();
      }
      return [
        row(
          "Repeat of a finished write",
          "1.5",
          await interleave(rounds, repeats, writes(peers, { url, amount })),
        ),
      ];
    }),

  webhook: (peers, rounds) =>
    beside(peers, "stripe-webhook", async (...urls) => {
      const result = await interleave(rounds, ...urls.map((url) => webhooks(peers, { url, amount: 1600 })));
      const delivered = [result.first, result.second].map(
        ({ deliveredRate }) => `${Math.round(deliveredRate)}/s`,
      );
      return [
        row("Stripe webhook, acknowledged", "1.0", result),
        ["The same, until the last is delivered", ...delivered, result.ratio("deliveredRate"), ""],
      ];
    }),
};

export async function compareThroughput(peers, rounds, names) {
  const rows = [];
  for (const name of names) rows.push(...(await COMPARISONS[name](peers, rounds)));
  const head = ["Work", "Gateway: rate, p50, p99", "Baseline: rate, p50, p99", "Ratio (range)", "Aim"];
  printTable(`Throughput: medians of ${rounds} rounds, ${CONNECTIONS} connections, 1 KiB bodies`, head, rows);
}
