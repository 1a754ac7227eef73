import { digest, hmac } from "../crypto/hash.ts";
import { type Bytes, concat, toBase64, toBytes } from "../encoding/bytes.ts";
import { Json } from "../encoding/json.ts";
import { withFields } from "./kit/body.ts";
import { NotConfigured, Refusal } from "./kit/errors.ts";
import { type ProviderReply, textsAt } from "./kit/messages.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables } from "./kit/summary.ts";
import { foundIn } from "./kit/ways.ts";
import type { EventWay, JudgedCall, Verdict } from "./kit/writes.ts";

const PUSH = "POST /gateway/process";
const VERIFY = "POST /gateway/verify";
const DEBIT = "POST /gateway/:version/debit/process";
const NOTIFY = ["POST /gateway/v3/notify", "POST /gateway/v4/notify"];

const reference = ["participant_unique_id1", "transaction.participant_unique_ids.participant_unique_id1"];
const EVENT_REFERENCE = "data.ancillary.participant_unique_id1";

/** By the end of the topic. */
const STATUSES: StatusTables = {
  payout: {
    pending: ["check.issued", "ofac.status.suspended", "ofac.status.cleared"],
    succeeded: ["payment.status.success", "check.paid"],
    failed: ["payment.status.terminated", "ofac.status.failure"],
    canceled: ["check.stopped"],
    reversed: ["check.returned"],
  },
};

function payoutOf(topic: string): ReturnType<typeof byWord> {
  const words = topic.split(".");
  return byWord(STATUSES, words.slice(-3).join(".")) ?? byWord(STATUSES, words.slice(-2).join("."));
}

const event: EventWay = {
  read: ({ name, data }) => payoutOf(name) && foundIn(data, { reference: EVENT_REFERENCE }),
};

/** Ingo asks for 4 s more than the account's stand-in time, which is up to about 60 s. */
const resend = { afterSeconds: 64 };

/** The result is a code in the body, whatever the HTTP status. */
function judge({ status, json }: ProviderReply, call: JudgedCall): Verdict | undefined {
  const given = json?.text("response", "status") ?? json?.text("status") ?? "";
  if (!/^\d{3}$/.test(given)) {
    const needsNoCode =
      status === 401 || status === 429 || (json && !call.is(PUSH, VERIFY, DEBIT, ...NOTIFY));
    return needsNoCode ? undefined : "in_doubt";
  }
  const within = (from: number, to: number) => Number(given) >= from && Number(given) <= to;
  if (within(100, 103)) return "final";
  if (within(400, 499) && status < 500) return "not_executed";
  // A refusal can come with 200, and Ingo does not say that it looks for a duplicate first.
  const isRefusal = within(600, 616) || within(700, 815) || within(851, 867);
  return isRefusal && !call.resent ? "final" : "in_doubt";
}

/** A number at the top level, but under `request` in v4 of notify, and there as a string in debits. */
function withParticipant(body: Bytes, path: string, id: string): Bytes {
  const isDebit = /\/debits?(\/|$)/.test(path);
  if (!isDebit && path !== "/gateway/v4/notify") return withFields(body, { participant_id: id });

  const field = { participant_id: isDebit ? `"${id}"` : id };
  const request = body.length > 0 ? Json.parse(body).get("request") : undefined;
  if (!request) return withFields(body, { request: `{"participant_id":${field.participant_id}}` });
  if (request.kind !== "object") throw new Refusal('The field "request" must be a JSON object.');
  if (request.text("participant_id") === id) return body;
  const { document, start, end, source } = request;
  return concat([document.slice(0, start), withFields(toBytes(source), field), document.slice(end)]);
}

export const ingo = defineProvider({
  name: "ingo",
  baseUrls: { sandbox: "https://payapi-sandbox.ingo.money", production: "https://payapi.ingo.money" },
  credentials: { username: "identifier", secret: "secret", participantId: "identifier?" },
  // Kong's hmac-auth, which this scheme resembles, rebuilds the request line with the version it received.
  options: { httpVersion: ["1.1", "2.0"] },
  timeoutMs: 90_000,
  jsonOnly: true,
  sensitive: [PUSH, ...NOTIFY],
  references: reference,
  writes: [
    { routes: [PUSH], reference, event, resend },
    { routes: [VERIFY, DEBIT], reference, resend },
    { routes: NOTIFY, reference, event },
  ],
  deduplicates: { routes: [PUSH, VERIFY, DEBIT], by: "reference" },
  judge,

  async sign({ method, url, now, options, credentials: { username, secret, participantId }, ...call }) {
    if (participantId && !/^(0|[1-9]\d*)$/.test(participantId)) {
      throw new NotConfigured("credentials.participantId is not a whole number");
    }
    const hasBody = method !== "GET" && method !== "HEAD";
    const body = participantId && hasBody ? withParticipant(call.body, call.path, participantId) : call.body;
    const headers = {
      "x-date": new Date(now).toUTCString(),
      "content-type": "application/json",
      "content-sha512": toBase64(await digest("SHA-512", [body])),
    };
    // workerd sets Content-Length itself, even for an empty body, but never on a GET or HEAD.
    const signed = Object.entries(hasBody ? { ...headers, "content-length": body.length } : headers);

    const requestLine = `${method} ${url.pathname}${url.search} HTTP/${options.httpVersion ?? "1.1"}`;
    const message = [[requestLine, ...signed.map(([name, value]) => `${name}: ${value}`)].join("\n")];
    const signature = toBase64(await hmac("SHA-512", secret, message));
    const names = ["request-line", ...signed.map(([name]) => name)].join(" ");
    const authorization = `hmac username="${username}", algorithm="hmac-sha512", headers="${names}", signature="${signature}"`;
    return { message, signature, body, headers: { ...headers, authorization } };
  },

  webhooks: {
    // Ingo mentions an X-Ingo-Signature header but no algorithm, so it cannot be checked.
    verifiedBy: ["source"],
    unsigned: true,
    senders: ["64.88.183.84", "50.56.42.59", "50.56.46.146", "50.57.62.142"],
    receive(notification) {
      const json = unsignedBody(notification);
      return { events: [sourceEvent(json, json.text("metadata", "topic"), json.text("metadata", "id"))] };
    },
    summary({ name, data }) {
      const known = payoutOf(name);
      // `metadata.id` names the event, and not the payout.
      return (
        known && {
          ...known,
          ...textsAt(data, { reference: EVENT_REFERENCE, amount: "data.event.check_amount" }),
        }
      );
    },
  },
});
