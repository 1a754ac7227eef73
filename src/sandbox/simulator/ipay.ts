import { hmac, isJson, Nonces, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { type Fields, json, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type WebhookOptions, webhooks } from "./webhooks.ts";

interface IpayWebhook extends WebhookOptions {
  event?: string;
  /** A payout that a call made is named with its `reference`, amount and receiver. */
  payoutId?: string;
  status?: string;
  time?: number;
}

const refuse = (statusCode: number, message: string) => json(statusCode, { statusCode, message });

export async function startIpay(options: ProviderOptions<{ apiKey: string; secret: string }>) {
  const { now = Date.now } = options;
  const credentials = { apiKey: randomKey("ipay"), secret: randomKey("secret"), ...options.credentials };
  const nonces = new Nonces();
  const objects = new Map<string, Fields>();

  function handle(call: Call): Reply {
    const { apiKey, secret } = credentials;
    if (call.header("x-api-key") !== apiKey) return refuse(401, "Invalid API key");
    const [nonce = ""] = call.header("signature").split(".");
    if (call.header("signature") !== `${nonce}.${hmac("sha256", secret, [`${nonce}.${apiKey}`])}`) {
      return refuse(401, "Invalid signature");
    }
    const fault = nonces.spendMilliseconds(call, nonce);
    if (fault) return refuse(401, fault);
    if (!isJson(call.header("content-type"))) return refuse(400, "Content-Type must be application/json");

    const route = `${call.method} ${call.path}`;
    if (route === "POST /api/payout/single") return create(call, "payout");
    const kind = /^POST \/api\/(receiver-account|receiver(?=$))(\/|$)/.exec(route)?.[1];
    if (kind) return create(call, kind);
    const subaccount = /^GET \/api\/subaccount\/([^/]+)$/.exec(route)?.[1];
    if (subaccount) return json(200, { id: subaccount, balance: SAMPLE.amount, currency: "USD" });
    const found = call.method === "GET" && objects.get(call.path);
    return found ? json(200, found) : refuse(404, "Not found");
  }

  function create(call: Call, kind: string): Reply {
    const body = parseObject(call.body);
    if (!body) return refuse(400, "The body must be a JSON object");
    const id = nextId();
    const object = kind === "payout" ? { ...body, payout_id: id, status: "pending" } : { ...body, id };
    objects.set(`/api/${kind}/${id}`, object);
    call.execute(text(body.reference), id);
    return json(200, kind === "payout" ? { payload: object } : object);
  }

  return {
    ...(await serve(handle, options)),
    credentials,
    sample: (reference: string) =>
      samplePost("/api/payout/single", {
        reference,
        amount: SAMPLE.amount,
        currency: "USD",
        receiver_id: SAMPLE.id,
        description: SAMPLE.name,
      }),
    ...webhooks((url, given: IpayWebhook = {}) => {
      const { event = "payoutUpdated", payoutId = nextId(), status = "completed", time = now() } = given;
      const timestamp = new Date(time).toISOString();
      const { reference, amount, currency, receiver_id } = objects.get(`/api/payout/${payoutId}`) ?? {};
      const payout = { payout_id: payoutId, reference, amount, currency, receiver_id };
      return jsonWebhook(url, given, { event, ...payout, status, timestamp });
    }),
  };
}
