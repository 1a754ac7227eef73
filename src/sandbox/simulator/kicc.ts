import { hmac, isJson, isTimely, Nonces, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { json, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type WebhookOptions, webhooks } from "./webhooks.ts";

interface KiccWebhook extends WebhookOptions {
  notiType?: string;
  pgCno?: string;
}

const SUCCESS = { resCd: "0000", resMsg: "Success" };

// KICC's own failure codes are not known, so these repeat the HTTP status.
const refuse = (status: number, resMsg: string) => json(status, { resCd: `E${status}`, resMsg });

export async function startKicc(options: ProviderOptions<{ channelId: string; secret: string }>) {
  const credentials = { channelId: randomKey("CH"), secret: randomKey("secret"), ...options.credentials };
  const nonces = new Nonces();

  function handle(call: Call): Reply {
    const { channelId, secret } = credentials;
    const timestamp = call.header("x-kicc-timestamp");
    const nonce = call.header("x-kicc-nonce");
    if (call.header("x-kicc-channelid") !== channelId) return refuse(401, "Unknown channel");
    if (call.url !== call.path) return refuse(400, "No endpoint takes a query");
    const signature = hmac("sha256", secret, [channelId, call.path, timestamp, nonce, call.body], "base64");
    if (call.header("x-kicc-authorization") !== signature) return refuse(401, "Invalid signature");
    if (!isTimely(call, Number(timestamp))) return refuse(401, "Timestamp is out of range");
    if (!nonce || !nonces.spend(nonce)) return refuse(401, "Nonce is missing or has already been used");

    if (call.method !== "POST" || !/^\/smpy\/kiccpay\/req(Aprv|Cancel|Rtran)$/.test(call.path)) {
      return refuse(404, "Not found");
    }
    const body = isJson(call.header("content-type")) && parseObject(call.body);
    if (!body) return refuse(400, "The body must be a JSON object, sent as application/json");
    const { mallId, mercTrxNo, amount, pgCno = nextId() } = body;
    call.execute(text(mercTrxNo));
    return json(200, { ...SUCCESS, mallId, mercTrxNo, amount, pgCno });
  }

  return {
    ...(await serve(handle, options)),
    credentials,
    sample: (reference: string) =>
      samplePost("/smpy/kiccpay/reqAprv", {
        mallId: "05500001",
        mercTrxNo: reference,
        amount: SAMPLE.amount,
        customerId: SAMPLE.id,
        goodsName: SAMPLE.name,
      }),
    ...webhooks((url, given: KiccWebhook = {}) => {
      const { notiType = "10", pgCno = nextId() } = given;
      return jsonWebhook(url, given, { ...SUCCESS, notiType, pgCno, amount: SAMPLE.amount });
    }),
  };
}
