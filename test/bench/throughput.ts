import { randomUUID } from "node:crypto";
import { withBaseline, withGateway } from "./contenders.ts";
import { CONNECTIONS, interleave, printTable, WARM_UP_ROUNDS } from "./load.ts";
import { inTurn, reads, webhooks, writes } from "./work.ts";

/** Requests in one round. Many short rounds leave less room for the machine's drift than a few long ones. */
const amount = 1600;

const figures = ({ rate, p50, p99 }) => `${Math.round(rate)}/s, ${p50.toFixed(0)} ms, ${p99.toFixed(0)} ms`;
const row = (work, aim, { first, second, ratio }) => [work, figures(first), figures(second), ratio(), aim];

/** Gives `work` the URLs of two contenders: the gateway, or a baseline's name, which may end in `+duties`. */
function beside(peers, names, work) {
  const start = (name, use) =>
    name === "gateway" ? withGateway(peers, {}, use) : withBaseline(peers, name, use);
  return start(names[0], (first) => start(names[1], (second) => work(first, second)));
}

export const COMPARISONS = {
  async read(peers, rounds) {
    const compare = (name) =>
      beside(peers, [name, "pass-through"], (signer, bare) =>
        interleave(
          rounds,
          reads(peers, { url: signer, amount }),
          reads(peers, { url: bare, amount, signed: false }),
        ),
      );
    return [
      row("Signed read, API key", "0.75", await compare("gateway")),
      row("- a hard-coded signer in the gateway's place", "", await compare("signer")),
      row("- that signer with the duties", "", await compare("signer+duties")),
    ];
  },

  async jwt(peers, rounds) {
    const compare = (name, count) =>
      beside(peers, ["gateway", name], async (...urls) => {
        const tokens = await Promise.all(Array.from({ length: count }, () => peers.token("shopper")));
        return interleave(rounds, ...urls.map((url) => reads(peers, { url, amount }, inTurn(tokens))));
      });
    const oneForEach = (amount + CONNECTIONS) * (rounds + WARM_UP_ROUNDS);
    return [
      row("ES256 JWT and a rule, 500 tokens in turn", "1.0", await compare("jwt-signer", 500)),
      row("- no token used twice", "", await compare("jwt-signer", oneForEach)),
      row("- beside a baseline with the duties", "", await compare("jwt-signer+duties", 500)),
    ];
  },

  async write(peers, rounds) {
    const compare = (name, signed) =>
      beside(peers, ["gateway", name], (ours, theirs) =>
        interleave(
          rounds,
          writes(peers, { url: ours, amount }),
          writes(peers, { url: theirs, amount, signed }),
        ),
      );
    return [
      row("Keyed write", "0.8", await compare("keyed-write", false)),
      row("- beside a baseline that signs, with the duties", "", await compare("keyed-write+duties", true)),
    ];
  },

  repeat: (peers, rounds) =>
    withGateway(peers, {}, async (url) => {
      // Each round repeats keys of its own, four times each, so it pays for their first copies to KV.
      async function repeats() {
        const keys = Array.from({ length: amount / 4 }, () => randomUUID());
        await writes(peers, { url, amount: keys.length }, inTurn(keys))();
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

  async webhook(peers, rounds) {
    const compare = (name) =>
      beside(peers, ["gateway", name], (...urls) =>
        interleave(rounds, ...urls.map((url) => webhooks(peers, { url, amount }))),
      );
    const result = await compare("stripe-webhook");
    const delivered = [result.first, result.second].map(
      ({ deliveredRate }) => `${Math.round(deliveredRate)}/s`,
    );
    return [
      row("Stripe webhook, acknowledged", "1.0", result),
      ["- until the last is delivered", ...delivered, result.ratio("deliveredRate"), ""],
      row("- beside a baseline that records its deliveries", "", await compare("stripe-webhook+duties")),
    ];
  },
};

export async function compareThroughput(peers, rounds, names) {
  const rows = [];
  for (const name of names) rows.push(...(await COMPARISONS[name](peers, rounds)));
  const head = ["Work", "Rate, p50, p99", "Baseline's", "Ratio (range)", "Aim"];
  printTable(`Throughput: medians of ${rounds} rounds, ${CONNECTIONS} connections, 1 KiB bodies`, head, rows);
}
