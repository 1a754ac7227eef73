import { createHash } from "node:crypto";
import { Nonces, randomKey } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { exact, type Fields, type Id, json, parseObject, SAMPLE, samplePost, text } from "./json.ts";
import { type Call, type ProviderOptions, serve } from "./server.ts";
import { jsonWebhook, nextId, type WebhookOptions, webhooks } from "./webhooks.ts";

interface CardsProWebhook extends WebhookOptions {
  /** By default a new document, which a look-up finds. A given id is only named, never created. */
  docid?: Id;
  /** What the notification claims, whatever the document's real status. */
  status?: string;
  /** The `X-CP-Callback-Type` header. */
  type?: string;
}

type Operation = { type: string; status: string; requestId: string; san: string; params: Fields };

const refuse = (status: number, message: string) => json(status, { status, message });

export async function startCardsPro(options: ProviderOptions<{ apiKey: string; secret: string }>) {
  const credentials = { apiKey: randomKey("cap"), secret: randomKey("secret"), ...options.credentials };
  const nonces = new Nonces();
  const documents = new Map<string, Operation>();
  const docids = new Map<string, string>();
  const cards = new Set<string>();

  function handle(call: Call): Reply {
    if (call.header("cap-token") !== credentials.apiKey) return refuse(401, "Invalid token");
    const nonce = call.header("cap-nonce");
    const hash = createHash("sha256")
      .update(nonce)
      .update(call.body)
      .update(call.query + credentials.secret);
    if (call.header("cap-sign") !== hash.digest("hex")) return refuse(401, "Invalid signature");
    const fault = nonces.spendMilliseconds(call, nonce);
    if (fault) return refuse(401, fault);

    const route = `${call.method} ${call.path}`;
    const query = new URLSearchParams(call.query);
    if (route === "POST /issue") return write(call, "ISSUE", `san${nextId()}`);
    if (route === "GET /list") {
      return json(200, { cards: Array.from(cards, (san) => ({ san, currency: "USD" })) });
    }
    if (route === "GET /request/status") {
      const requestId = query.get("request_id") ?? "";
      return show(query.get("docid") ?? ((call.isSearchable(requestId) && docids.get(requestId)) || ""));
    }
    const [, san, action] = /^POST \/([^/]+)\/(topup|withdraw|block)$/.exec(route) ?? [];
    if (san && action) return write(call, action === "withdraw" ? "WITHDRAWAL" : action.toUpperCase(), san);
    const card = /^GET \/([^/]+)\/details$/.exec(route)?.[1];
    if (card) return json(200, { san: card, number: "4111111111111111", cvv: "123", currency: "USD" });
    return refuse(404, "Not found");
  }

  function write(call: Call, type: string, san: string): Reply {
    const body = call.header("content-type").startsWith("application/x-www-form-urlencoded")
      ? Object.fromEntries(new URLSearchParams(call.body.toString()))
      : parseObject(call.body);
    const requestId = text(body?.request_id);
    if (!body || !requestId) return refuse(400, "request_id is required");
    if (type === "ISSUE" && cards.size < 100) cards.add(san);
    const docid = nextId();
    const params = { amount: body.amount, currency: body.currency };
    documents.set(docid, { type, status: "EXECUTED", requestId, san, params });
    docids.set(requestId, docid);
    call.execute(requestId, docid);
    return show(docid);
  }

  function show(docid: string): Reply {
    const found = documents.get(docid);
    if (!found) return refuse(404, "Document not found");
    const { type, status, requestId, san, params } = found;
    const details = { [type.toLowerCase()]: { san, ...params } };
    return json(200, { type, status, docid: exact(docid), request_id: requestId, ...details });
  }

  function documentOf(docid: Id): Operation {
    const params = { amount: SAMPLE.amount, currency: "USD" };
    const blank = { type: "TOPUP", status: "EXECUTED", requestId: `request-${docid}`, san: "san1", params };
    return documents.get(String(docid)) ?? blank;
  }

  function setStatus(docid: Id, status: string): void {
    const document = { ...documentOf(docid), status };
    documents.set(String(docid), document);
    docids.set(document.requestId, String(docid));
  }

  return {
    ...(await serve(handle, options)),
    credentials,
    setStatus,
    sample: (reference: string) =>
      samplePost("/issue", {
        request_id: reference,
        amount: SAMPLE.amount,
        currency: "USD",
        holder: { id: SAMPLE.id, name: SAMPLE.name },
      }),
    ...webhooks((url, given: CardsProWebhook = {}) => {
      const docid = given.docid ?? nextId();
      if (given.docid === undefined) setStatus(docid, given.status ?? "EXECUTED");
      const { type, status, requestId, san, params } = documentOf(docid);
      const event = {
        docid: exact(docid),
        request_id: requestId,
        status: given.status ?? status,
        san,
        params,
      };
      const webhook = jsonWebhook(url, given, event);
      webhook.headers["x-cp-callback-type"] = given.type ?? `CARD_${type}`;
      return webhook;
    }),
  };
}
