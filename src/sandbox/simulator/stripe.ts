/** As much of Stripe as a checkout needs: payment intents, refunds, idempotency keys and events. */
import { setMaxListeners } from "node:events";
import { hmac, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { json } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, sendUntilAcknowledged, type WebhookOptions, webhooks } from "./webhooks.ts";

interface StripeWebhook extends WebhookOptions {
  /** The payment intent or refund that the event is about. By default a new, paid intent. */
  id?: string;
}

interface StripeObject {
  id: string;
  object: "payment_intent" | "refund";
  status: string;
  amount: number;
  amount_received?: number;
  currency: string;
  created: number;
  payment_intent?: string;
  metadata: { order_id?: string };
}

/** An object, with the event that its creation gave rise to. */
type Made = { object: StripeObject; type: string; eventId: string; key: string | null };

const EVENT_DELAY_MS = 1_500;

const refuse = (status: number, type: string, message: string, code?: string) =>
  json(status, { error: { type, code, message } });
const invalid = (message: string, code?: string) => refuse(400, "invalid_request_error", message, code);

export async function startStripe(options: ProviderOptions<{ apiKey: string; webhookSecret: string }>) {
  const { now = Date.now } = options;
  const credentials = {
    apiKey: randomKey("sk_test"),
    webhookSecret: randomKey("whsec"),
    ...options.credentials,
  };
  const made = new Map<string, Made>();
  const refunded = new Set<string>();
  const requests = new Map<string, string>();
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const seconds = () => Math.floor(now() / 1000);

  function handle(call: Call): Reply {
    if (call.header("authorization") !== `Bearer ${credentials.apiKey}`) {
      return refuse(401, "invalid_request_error", "Invalid API Key provided");
    }
    const route = `${call.method} ${call.path}`;
    if (route === "POST /v1/payment_intents") return createOnce(call, pay);
    if (route === "POST /v1/refunds") return createOnce(call, refund);
    if (route === "GET /v1/balance") return json(200, { object: "balance", available: [], pending: [] });
    const found = made.get(/^GET \/v1\/(?:payment_intents|refunds)\/(\w+)$/.exec(route)?.[1] ?? "");
    return found
      ? json(200, found.object)
      : refuse(404, "invalid_request_error", "No such object", "resource_missing");
  }

  function createOnce(call: Call, create: (call: Call, form: URLSearchParams) => Reply): Reply {
    const key = call.header("idempotency-key");
    const request = `${call.path} ${call.body}`;
    const earlier = call.earlierReply(key);
    if (earlier) {
      return requests.get(key) === request
        ? { ...earlier, headers: { ...earlier.headers, "idempotent-replayed": "true" } }
        : refuse(400, "idempotency_error", "This key was first used with other parameters");
    }
    const reply = create(call, new URLSearchParams(call.body.toString()));
    // A request that fails validation never began, and leaves its key unused.
    if (reply.status === 400) return reply;
    requests.set(key, request);
    return call.keepReply(key, reply);
  }

  function pay(call: Call, form: URLSearchParams): Reply {
    const [amount, currency] = [Number(form.get("amount")), form.get("currency")];
    if (!Number.isSafeInteger(amount) || amount < 1) return invalid("Invalid positive integer: amount");
    if (!currency) return invalid("Missing required param: currency", "parameter_missing");
    const confirmed = form.get("confirm") === "true";
    const paid = confirmed && form.get("payment_method") === "pm_card_visa";
    const event = paid ? "succeeded" : confirmed ? "payment_failed" : "created";
    const intent = save(call, form, `payment_intent.${event}`, {
      id: `pi_${nextId()}`,
      object: "payment_intent",
      status: paid ? "succeeded" : "requires_payment_method",
      amount,
      amount_received: paid ? amount : 0,
      currency,
    });
    if (paid || !confirmed) return json(200, intent);
    const error = { type: "card_error", code: "card_declined", message: "Your card was declined." };
    return json(402, { error: { ...error, payment_intent: intent } });
  }

  function refund(call: Call, form: URLSearchParams): Reply {
    const intent = made.get(form.get("payment_intent") ?? "")?.object;
    if (!intent?.amount_received) return invalid("No such paid payment_intent", "resource_missing");
    if (refunded.has(intent.id)) return invalid("Already refunded", "charge_already_refunded");
    refunded.add(intent.id);
    const { amount, currency } = intent;
    const about = { id: `re_${nextId()}`, payment_intent: intent.id, amount, currency };
    return json(200, save(call, form, "refund.created", { ...about, object: "refund", status: "succeeded" }));
  }

  /** A payment is booked under its `metadata[order_id]`, and a refund under the payment's id. */
  function save(
    call: Call,
    form: URLSearchParams,
    type: string,
    given: Omit<StripeObject, "created" | "metadata">,
  ): StripeObject {
    const metadata = { order_id: form.get("metadata[order_id]") ?? undefined };
    const object = { ...given, created: seconds(), metadata };
    const key = call.header("idempotency-key") || null;
    made.set(object.id, { object, type, eventId: `evt_${nextId()}`, key });
    call.execute(object.payment_intent ?? metadata.order_id, object.id);
    return object;
  }

  function madeElsewhere(id: string): Made {
    const money = { amount: 51_050, amount_received: 51_050, currency: "eur" };
    return {
      object: {
        id,
        object: "payment_intent",
        status: "succeeded",
        ...money,
        created: seconds(),
        metadata: {},
      },
      type: "payment_intent.succeeded",
      eventId: `evt_${nextId()}`,
      key: null,
    };
  }

  const server = await serve(handle, options);
  const stripe = {
    ...server,
    credentials,
    /** Where the event of each new object is sent, a moment after the call. */
    webhookUrl: undefined as string | undefined,
    sample: (reference: string) => ({
      method: "POST",
      path: "/v1/payment_intents",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: `amount=51050&currency=eur&confirm=true&payment_method=pm_card_visa&metadata[order_id]=${encodeURIComponent(reference)}`,
    }),
    ...webhooks((url, given: StripeWebhook = {}) => {
      const { id = `pi_${nextId()}` } = given;
      const { object, type, eventId, key } = made.get(id) ?? madeElsewhere(id);
      const webhook = jsonWebhook(url, given, {
        id: eventId,
        object: "event",
        type,
        created: object.created,
        data: { object },
        request: { idempotency_key: key },
      });
      const time = seconds();
      const signature = hmac("sha256", credentials.webhookSecret, [`${time}.`, webhook.body]);
      webhook.headers["stripe-signature"] = `t=${time},v1=${signature}`;
      return webhook;
    }),
    close(): Promise<void> {
      closing.abort();
      return server.close();
    },
  };
  server.activity.on("executed", ({ id }) => {
    if (!stripe.webhookUrl) return;
    void sendUntilAcknowledged(stripe.webhook(stripe.webhookUrl, { id }), closing.signal, EVENT_DELAY_MS);
  });
  return stripe;
}
