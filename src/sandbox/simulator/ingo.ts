import { hash, randomInt, randomUUID } from "node:crypto";
import { hmac, isJson, isTimely, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { json, numberText, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type WebhookOptions, webhooks } from "./webhooks.ts";

interface IngoWebhook extends WebhookOptions {
  id?: string;
  topic?: string;
  data?: unknown;
  /** Makes it the news that the payout with this `participant_unique_id1` was paid. */
  reference?: string;
  time?: number;
}

type Credentials = { username: string; secret: string; participantId: string };

const AUTHORIZATION =
  /^hmac username="([^"]*)", algorithm="hmac-sha512", headers="(request-line [^"A-Z]*)", signature="([^"]*)"$/;

const refuse = (status: number, message: string) => json(status, { status, message });

export async function startIngo(options: ProviderOptions<Credentials>) {
  const { now = Date.now } = options;
  const credentials = {
    username: randomKey("ingo"),
    secret: randomKey("secret"),
    participantId: String(randomInt(10_000, 100_000)),
    ...options.credentials,
  };

  function authenticate(call: Call): Reply | undefined {
    const required = ["x-date", "content-type", "content-sha512"];
    // Ingo documents no GET, and HTTP clients send no length with one.
    if (call.method !== "GET") required.push("content-length");
    if (required.some((name) => !call.headers[name])) return refuse(400, "Missing header");

    const [, username, list = "", signature] = AUTHORIZATION.exec(call.header("authorization")) ?? [];
    const names = list.split(" ").slice(1);
    if (username !== credentials.username || required.some((name) => !names.includes(name))) {
      return refuse(401, "Unauthorized");
    }
    if (names.some((name) => call.headers[name] === undefined)) return refuse(400, "Missing header");
    const lines = [
      `${call.method} ${call.url} HTTP/${ingo.httpVersion}`,
      ...names.map((name) => `${name}: ${call.headers[name]}`),
    ];
    if (signature !== hmac("sha512", credentials.secret, [lines.join("\n")], "base64")) {
      return refuse(401, "Unauthorized");
    }
    const date = new Date(call.header("x-date"));
    if (date.toUTCString() !== call.header("x-date") || !isTimely(call, date.getTime())) {
      return refuse(401, "Clock skew");
    }
    const intact = call.header("content-sha512") === hash("sha512", call.body, "base64");
    return intact ? undefined : refuse(400, "Body hash mismatch");
  }

  function route(call: Call): Reply {
    if (call.method !== "POST" || call.path !== "/gateway/process") return refuse(404, "Not found");
    const body = isJson(call.header("content-type")) && parseObject(call.body);
    if (!body) return refuse(400, "The body must be a JSON object, sent as application/json");
    if (numberText(body.participant_id) !== credentials.participantId) {
      return refuse(400, "participant_id must be this participant's number");
    }
    const reference = text(body.participant_unique_id1);
    const [first] = reference ? server.books.of(reference) : [];
    const id = first?.id ?? nextId();
    if (!first) call.execute(reference, id);
    return json(200, {
      ...(first ? { status: 101, message: "Already processed" } : { status: 100, message: "Success" }),
      transaction_id: id,
      participant_unique_id1: reference,
      amount: body.amount,
    });
  }

  const server = await serve((call) => authenticate(call) ?? route(call), options);
  const ingo = {
    ...server,
    credentials,
    /** The version in the request line that Ingo rebuilds: "2.0" plays a call that came over HTTP/2. */
    httpVersion: "1.1",
    sample: (reference: string) =>
      samplePost("/gateway/process", {
        participant_unique_id1: reference,
        amount: SAMPLE.amount,
        recipient: { id: SAMPLE.id, name: SAMPLE.name },
      }),
    ...webhooks((url, given: IngoWebhook = {}) => {
      const { id = randomUUID(), reference, time = now() } = given;
      const { topic = reference ? "payment.status.success" : "payment.completed" } = given;
      const ancillary = reference && { participant_unique_id1: reference };
      const { data = { transaction_id: nextId(), amount: SAMPLE.amount, ancillary } } = given;
      const timestamp = new Date(time).toISOString();
      return jsonWebhook(url, given, { data, metadata: { id, topic, timestamp } });
    }),
  };
  return ingo;
}
