import { hash, randomUUID } from "node:crypto";
import { hmac, isJson, Nonces, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { type Fields, fields, json, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, type WebhookOptions, webhooks } from "./webhooks.ts";

interface AzaWebhook extends WebhookOptions {
  nonce?: string;
  event?: string;
  /** The id and state of the object that the event is about. One that a call made is sent whole. */
  id?: string;
  state?: string;
}

const RESOURCE =
  /^\/v1\/(senders|recipients|transactions|documents|webhooks|accounts\/debits)(?:\/([^/]+))?$/;

const refuse = (status: number, error: string) => json(status, { error });

export async function startAza(options: ProviderOptions<{ apiKey: string; secret: string }>) {
  const { now = Date.now } = options;
  const credentials = { apiKey: randomKey("aza"), secret: randomKey("secret"), ...options.credentials };
  const subscription = randomUUID();
  const nonces = new Nonces();
  const objects = new Map<string, Fields>();
  const byExternalId = new Map<string, string>();

  function sign(nonce: string, method: string, url: string, body: Buffer): string {
    return hmac("sha512", credentials.secret, [[nonce, method, url, hash("sha512", body)].join("&")]);
  }

  function handle(call: Call): Reply {
    const nonce = call.header("authorization-nonce");
    const origin = aza.origin ?? `${options.tls ? "https" : "http"}://${call.header("host")}`;
    if (call.header("authorization-key") !== credentials.apiKey) return refuse(401, "Invalid API key");
    if (call.header("authorization-signature") !== sign(nonce, call.method, origin + call.url, call.body)) {
      return refuse(401, "Invalid signature");
    }
    if (!nonce || !nonces.spend(nonce)) return refuse(401, "Nonce is missing or has already been used");
    if (!isJson(call.header("accept"))) return refuse(406, "Accept must be application/json");
    if (!isJson(call.header("content-type"))) return refuse(415, "Content-Type must be application/json");

    const [, kind, id] = RESOURCE.exec(call.path) ?? [];
    if (!kind) return refuse(404, "Not found");
    if (call.method === "GET" && !id) {
      const externalId = new URLSearchParams(call.query).get("external_id") ?? "";
      const found = call.isSearchable(externalId) && withExternalId(kind, externalId);
      return json(200, { object: found ? [found] : [] });
    }
    const body = call.body.length ? parseObject(call.body) : {};
    if (!body) return refuse(400, "The body must be a JSON object");
    const given = fields(body[kind.replace(/^accounts\/|s$/g, "")] ?? body);
    if (call.method !== "POST") return change(call, given);
    if (id === "calculate" || id === "validate") return json(200, { object: given });
    if (id && call.path !== "/v1/transactions/create_and_fund") return refuse(404, "Not found");

    if (kind === "accounts/debits") return debit(call, given);
    return create(call, kind, given, id ? "received" : kind === "transactions" ? "approved" : "initial");
  }

  function withExternalId(kind: string, externalId?: string): Fields | undefined {
    return objects.get(byExternalId.get(`${kind}/${externalId}`) ?? "");
  }

  /** Funds the transaction `to_id`, under which it is booked. */
  function debit(call: Call, given: Fields): Reply {
    const transaction = objects.get(`/v1/transactions/${text(given.to_id)}`);
    if (transaction?.state === "approved") transaction.state = "received";
    const object = { ...given, id: randomUUID() };
    call.execute(text(given.to_id), object.id);
    return json(201, { object });
  }

  function create(call: Call, kind: string, given: Fields, state: string): Reply {
    const externalId = text(given.external_id);
    const existing = kind === "transactions" && withExternalId(kind, externalId);
    if (existing && aza.repeatedReference === "refuse") {
      const errors = { external_id: [{ error: "taken" }] };
      return json(422, { object: { ...existing, errors } });
    }
    const object = { ...given, id: randomUUID(), state, created_at: new Date(now()).toISOString() };
    objects.set(`/v1/${kind}/${object.id}`, object);
    if (externalId) byExternalId.set(`${kind}/${externalId}`, `/v1/${kind}/${object.id}`);
    call.execute(externalId, object.id);
    return json(201, { object });
  }

  function change(call: Call, given: Fields): Reply {
    const object = objects.get(call.path);
    if (!object) return refuse(404, "Not found");
    if (call.method === "DELETE") objects.delete(call.path);
    else if (call.method === "PATCH" || call.method === "PUT") Object.assign(object, given);
    else return json(200, { object });
    call.execute(text(object.external_id));
    return json(200, { object });
  }

  const aza = {
    ...(await serve(handle, options)),
    credentials,
    /** AZA refuses a repeated `external_id`. By default this does not, so that a second send cannot hide. */
    repeatedReference: "execute" as "execute" | "refuse",
    /** The origin that callers sign, when it is not the one in `Host`, as behind a proxy. */
    origin: undefined as string | undefined,
    sample: (reference: string) =>
      samplePost("/v1/transactions/create_and_fund", {
        transaction: {
          external_id: reference,
          input_currency: "USD",
          sender: { first_name: SAMPLE.name, metadata: { customer_id: SAMPLE.id } },
          recipients: [{ requested_amount: SAMPLE.amount, requested_currency: "USD" }],
        },
      }),
    ...webhooks((url, given: AzaWebhook = {}) => {
      const {
        nonce = randomUUID(),
        event = "transaction.paid_out",
        id = randomUUID(),
        state = "paid",
      } = given;
      const known = objects.get(`/v1/transactions/${id}`) ?? { sender: { first_name: SAMPLE.name } };
      const object = { id, input_amount: SAMPLE.amount, ...known, state };
      const webhook = jsonWebhook(url, given, { webhook: subscription, event, object });
      webhook.headers["authorization-key"] = credentials.apiKey;
      webhook.headers["authorization-nonce"] = nonce;
      webhook.headers["authorization-signature"] = sign(nonce, "POST", url, webhook.body);
      return webhook;
    }),
  };
  return aza;
}
