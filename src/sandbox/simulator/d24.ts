import { hmac, isoSeconds, randomKey } from "./checks.ts";
import {
  type Brand,
  checkBearer,
  checkCashout,
  checkSigned,
  type D24Credentials,
  refuse,
} from "./d24-auth.ts";
import { badBody, type Kind, Merchant, NOT_FOUND } from "./d24-merchant.ts";
import type { Reply } from "./faults.ts";
import { exact, type Id, json, parseObject, SAMPLE, samplePost } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type Webhook, type WebhookOptions, webhooks } from "./webhooks.ts";

interface D24Webhook extends WebhookOptions {
  kind?: Kind;
  /** By default a new, completed object. A given id (a cashout's `external_id`) is only named, never created. */
  id?: Id;
  time?: number;
}

const READ_ONLY = /^GET \/v3\/(payment_methods$|exchange_rates|banks$|states$)/;
const CATALOGUES: Record<string, unknown> = {
  payment_methods: [{ country: "PE", code: "BC", name: "Banco de Crédito", type: "BANK_TRANSFER" }],
  exchange_rates: { fx_rate: 3.75, currency: "PEN" },
  banks: [{ code: "002", name: "Banco de Crédito" }],
  states: [{ code: "LIM", name: "Lima" }],
};
const NOT_AN_OBJECT = badBody("The body must be a JSON object");

/** D24 and Tupay are one platform under two names. */
export async function startD24(brand: Brand, options: ProviderOptions<D24Credentials>) {
  const { now = Date.now } = options;
  const credentials = {
    apiKey: randomKey("login"),
    secret: randomKey("secret"),
    readOnlyKey: randomKey("read"),
    cashoutApiKey: randomKey("login"),
    cashoutSecret: randomKey("secret"),
    cashoutPassphrase: randomKey("pass"),
    ...options.credentials,
  };
  const merchant = new Merchant();

  function handle(call: Call): Reply {
    const route = `${call.method} ${call.path}`;
    if (call.path.startsWith("/v3/cashout")) {
      const body = parseObject(call.body);
      if (!body) return NOT_AN_OBJECT;
      return checkCashout(call, body, brand, credentials) ?? merchant.cashout(call, body);
    }
    if (brand === "D24" && route === "POST /v5/account/validate") {
      const refusal = checkSigned(call, brand, credentials.cashoutApiKey, credentials.cashoutSecret);
      return refusal ?? (parseObject(call.body) ? json(200, { valid: true }) : NOT_AN_OBJECT);
    }
    const catalogue = READ_ONLY.exec(route)?.[1];
    const refusal =
      catalogue && call.header("authorization").startsWith("Bearer ")
        ? checkBearer(call, brand, credentials)
        : checkSigned(call, brand, credentials.apiKey, credentials.secret);
    if (refusal) return refusal;
    if (catalogue) return json(200, CATALOGUES[catalogue]);
    if (route === "POST /v3/deposits") return createOnce(call, "deposit");
    // Nothing says that Tupay de-duplicates refunds, so a second one must show.
    if (route === "POST /v3/refunds") return (brand === "D24" ? createOnce : create)(call, "refund");
    const [, kind, id] = /^GET \/v3\/(deposit|refund)s\/([^/]+)$/.exec(route) ?? [];
    return kind && id ? merchant.showPayment(kind, id) : NOT_FOUND;
  }

  function create(call: Call, kind: "deposit" | "refund"): Reply {
    const body = parseObject(call.body);
    return body ? merchant.createPayment(call, kind, body) : NOT_AN_OBJECT;
  }

  function createOnce(call: Call, kind: "deposit" | "refund"): Reply {
    const key = call.header("x-idempotency-key");
    const earlier = call.earlierReply(key);
    if (earlier && platform.repeatedKey === "refuse") {
      return refuse(400, 104, "IDEMPOTENCY_KEY_ALREADY_USED", "The idempotency key was already used");
    }
    return earlier ?? call.keepReply(key, create(call, kind));
  }

  function webhook(url: string, given: D24Webhook = {}): Webhook {
    const { kind = "deposit", time = now() } = given;
    const id = String(given.id ?? nextId());
    if (given.id === undefined) merchant.setStatus(kind, id, "COMPLETED");
    if (kind !== "cashout") return jsonWebhook(url, given, { [`${kind}_id`]: exact(id) });
    const form = new URLSearchParams({
      date: isoSeconds(time).replace("T", " ").replace("Z", ""),
      external_id: id,
      control: hmac("sha256", credentials.cashoutSecret, ["Be4", id, "Bo7"]).toUpperCase(),
      cashout_id: merchant.cashoutId(id) ?? nextId(),
    });
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    return { url, headers, body: Buffer.from(given.body ?? form.toString()) };
  }

  const platform = {
    ...(await serve(handle, options)),
    credentials,
    /** A repeated `X-Idempotency-Key` gets the first reply, or 400 with code 104 as Tupay may answer. */
    repeatedKey: "replay" as "replay" | "refuse",
    setStatus: merchant.setStatus,
    sample(reference: string, kind: Kind = "deposit") {
      const money = { amount: SAMPLE.amount, currency: "PEN", country: "PE" };
      const person = { id: SAMPLE.id, first_name: SAMPLE.name };
      if (kind === "cashout") {
        return samplePost("/v3/cashout", { external_id: reference, ...money, beneficiary: person });
      }
      const about = kind === "refund" ? { deposit_id: SAMPLE.id, comments: SAMPLE.name } : { payer: person };
      return samplePost(`/v3/${kind}s`, { invoice_id: reference, ...money, ...about });
    },
    ...webhooks(webhook),
  };
  return platform;
}
