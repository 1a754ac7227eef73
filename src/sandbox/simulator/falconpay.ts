import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { hmac, isJson, isoSeconds, isTimely, randomKey } from "./checks.ts";
import * as order from "./falconpay-orders.ts";
import { buildWebhook, type FalconPayWebhook, isWebhookUrl } from "./falconpay-webhooks.ts";
import type { Reply } from "./faults.ts";
import { type Fields, type Id, json, numberText, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { nextId, sendUntilAcknowledged, webhooks } from "./webhooks.ts";

const BASE_PATH = "/v1/payin";
/** Calls a minute. It is reported and never enforced: FalconPay does not say how it refuses. */
const RATE_LIMIT = 1_000_000;

export async function startFalconPay(options: ProviderOptions<{ apiKey: string; secret: string }>) {
  const { now = Date.now } = options;
  const credentials = { apiKey: randomKey("fp"), secret: randomKey("fp_secret"), ...options.credentials };
  const orders = new Map<string, order.Order>();
  const orderIds = new Map<string, string>();
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  let usage = { minute: 0, calls: 0 };
  let lastDelivery: string | null = null;

  const succeed = (result: Fields) => json(200, { success: true, ...result });
  const refuse = (status: number, code: string, message: string) =>
    json(status, { success: false, error: true, code, message, timestamp: isoSeconds(now()) });
  const invalid = (message: string) => refuse(400, "INVALID_REQUEST", message);
  const notFound = (what: string) => refuse(404, "NOT_FOUND", `${what} not found`);

  function handle(call: Call): Reply {
    const minute = Math.floor(call.time / 60_000);
    usage = { minute, calls: minute === usage.minute ? usage.calls + 1 : 1 };
    const reply = call.path.startsWith("/pay/") ? pay(call) : route(call);
    const limits = {
      "x-ratelimit-limit": String(RATE_LIMIT),
      "x-ratelimit-remaining": String(Math.max(0, RATE_LIMIT - usage.calls)),
      "x-ratelimit-reset": String((minute + 1) * 60),
    };
    return { ...reply, headers: { ...reply.headers, ...limits } };
  }

  function route(call: Call): Reply {
    if (!call.path.startsWith(`${BASE_PATH}/`)) return notFound("Endpoint");
    const endpoint = `${call.method} ${call.path.slice(BASE_PATH.length)}`;
    if (endpoint === "GET /merchant/countries") return succeed({ countries: order.COUNTRIES });
    const body = call.body.length ? parseObject(call.body) : {};
    if (!body) return invalid("The body must be a JSON object");
    const refusal = authenticate(call, body);
    if (refusal) return refusal;

    switch (endpoint) {
      case "POST /order/create":
        return create(call, body);
      case "POST /order/status":
        return search(call, body);
      case "POST /merchant/orderHistory":
        return order.history(orders.values(), body) ?? invalid("from, upto and pageNo are required");
      case "POST /merchant/setWebhookUrl":
        if (!isWebhookUrl(body.webhookUrl)) return invalid("webhookUrl must be an HTTPS or loopback URL");
        call.execute();
        falconpay.webhookUrl = body.webhookUrl;
        return succeed({ webhookUrl: body.webhookUrl });
      case "GET /merchant/getWebhookUrl": {
        const { webhookUrl = null } = falconpay;
        return succeed({ webhookUrl, status: webhookUrl ? "active" : "inactive", lastDelivery });
      }
      default:
        return notFound("Endpoint");
    }
  }

  function authenticate(call: Call, body: Fields): Reply | undefined {
    if (call.header("x-payin-apikey") !== credentials.apiKey) {
      return refuse(401, "INVALID_API_KEY", "API key not found or inactive");
    }
    const payload = call.header("x-payin-payload");
    const signed =
      call.header("x-payin-signature") === hmac("sha512", credentials.secret, [payload]) &&
      parseObject(Buffer.from(payload, "base64"));
    if (!signed || !isDeepStrictEqual(signed.body, body)) {
      return refuse(401, "INVALID_SIGNATURE", "Request signature verification failed");
    }
    if (!isTimely(call, Number(numberText(signed.timestamp)))) {
      return refuse(401, "EXPIRED_TIMESTAMP", "Request timestamp is more than 5 minutes off");
    }
    return isJson(call.header("content-type")) ? undefined : invalid("Content-Type must be application/json");
  }

  function create(call: Call, { amount, countryCode, merchantRecognitionId }: Fields): Reply {
    if (!(Number(numberText(amount)) > 0)) return refuse(400, "INVALID_AMOUNT", "Amount must be positive");
    const country = order.COUNTRIES.find(({ code }) => code === countryCode);
    if (!country) return refuse(400, "UNSUPPORTED_COUNTRY", "Country code not in supported list");
    if (typeof merchantRecognitionId !== "string" || !merchantRecognitionId) {
      return invalid("merchantRecognitionId is required");
    }
    if (server.executions(merchantRecognitionId) > 0) {
      return refuse(400, "DUPLICATE_ORDER", "Merchant recognition ID already used");
    }
    const blank = order.blankOrder(nextId(), call.time);
    const created = { ...blank, merchantRecognitionId, amount, countryCode: country.code };
    void save(created);
    call.execute(merchantRecognitionId, created.orderId);
    return succeed({ ...order.describe(created), paymentUrl: `${server.baseUrl}/pay/${created.orderId}` });
  }

  function search(call: Call, { searchBy, searchValue }: Fields): Reply {
    const value = text(searchValue);
    if (!value || (searchBy !== "orderId" && searchBy !== "merchantRecognitionId")) {
      return invalid("searchBy must be orderId or merchantRecognitionId, with a searchValue");
    }
    const found = orders.get(searchBy === "orderId" ? value : (orderIds.get(value) ?? ""));
    const shown = found && (searchBy === "orderId" || call.isSearchable(value));
    return shown ? succeed(order.describe(found)) : notFound("Order");
  }

  function pay(call: Call): Reply {
    const found = orders.get(call.path.slice("/pay/".length));
    if (!found) return notFound("Order");
    if (call.method !== "POST" || !order.isPayable(found)) return order.paymentPage(found);
    const paid = order.withStatus(found, "completed", call.time);
    void save(paid);
    return order.paymentPage(paid);
  }

  async function save(changed: order.Order): Promise<boolean> {
    orders.set(changed.orderId, changed);
    orderIds.set(changed.merchantRecognitionId, changed.orderId);
    if (!falconpay.webhookUrl) return false;
    const body = JSON.stringify(order.eventOf(changed, now()));
    const acknowledged = await sendUntilAcknowledged(webhook(falconpay.webhookUrl, { body }), closing.signal);
    if (acknowledged) lastDelivery = isoSeconds(now());
    return acknowledged;
  }

  const webhook = (url: string, given: FalconPayWebhook = {}) =>
    buildWebhook(url, credentials.secret, now(), given);

  const server = await serve(handle, options);
  const falconpay = {
    ...server,
    baseUrl: server.baseUrl + BASE_PATH,
    credentials,
    webhookUrl: undefined as string | undefined,
    /** Creates the order if it is new. Resolves to whether a webhook was sent and acknowledged. */
    setStatus: (orderId: Id, status: order.OrderStatus): Promise<boolean> =>
      save(order.withStatus(orders.get(String(orderId)) ?? order.blankOrder(orderId, now()), status, now())),
    sample: (reference: string) =>
      samplePost("/order/create", {
        amount: SAMPLE.amount,
        countryCode: "IN",
        merchantRecognitionId: reference,
        customer: { id: SAMPLE.id, name: SAMPLE.name },
      }),
    ...webhooks(webhook),
    close(): Promise<void> {
      closing.abort();
      return server.close();
    },
  };
  return falconpay;
}
