import { type Bytes, concat, fromBase64Url, type Part, toBase64Url } from "../encoding/bytes.ts";
import { bearer, readOAuthToken } from "./kit/bearer.ts";
import { Refusal } from "./kit/errors.ts";
import { isKey, signWithKey, verifyWithKey } from "./kit/keys.ts";
import { type ProviderReply, readJson, type SignedBody } from "./kit/messages.ts";
import { header, safeId, signedBody, signedEvent, verifyAny } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";
import { byWord, type StatusTables, type StoredEvent, type SummaryFacts } from "./kit/summary.ts";

const DOMAINS = { sandbox: "truelayer-sandbox.com", production: "truelayer.com" };
const TIME_HEADER = "X-Tl-Webhook-Timestamp";

/** The payload of a JWS in `Tl-Signature`, for calls and webhooks alike. */
function payloadOf(method: string, path: string, headers: readonly [string, string][], body: Bytes): Part[] {
  return [`${method} ${path}\n`, ...headers.map(([name, value]) => `${name}: ${value}\n`), body];
}

const signingInput = (head: string, payload: readonly Part[]) => [`${head}.${toBase64Url(concat(payload))}`];

/** Reads `<header>..<signature>`. */
function jwsOf(headers: Headers) {
  const [, head = "", tail = ""] = /^([\w-]+)\.\.([\w-]+)$/.exec(header(headers, "Tl-Signature")) ?? [];
  const fields = readJson(fromBase64Url(head) ?? "");
  if (fields?.text("alg") !== "ES512" || fields.text("tl_version") !== "2") {
    throw new Refusal("Tl-Signature is not a detached ES512 signature of version 2");
  }
  const names = fields.text("tl_headers")?.match(/[\w-]+/g) ?? [];
  if (!names.some((name) => name.toLowerCase() === TIME_HEADER.toLowerCase())) {
    throw new Refusal(`the signature does not cover ${TIME_HEADER}`);
  }
  return {
    head,
    names,
    url: fields.text("jku") ?? "",
    id: fields.text("kid"),
    signature: fromBase64Url(tail) ?? "",
  };
}

/** Where an event's object is read, by the first of these fields that it has. The last two are inferred. */
const OBJECT_PATHS = [
  ["refund_id", "/v3/payments/:payment_id/refunds/:refund_id"],
  ["payout_id", "/v3/payouts/:payout_id"],
  ["payment_id", "/v3/payments/:payment_id"],
  ["mandate_id", "/v3/mandates/:mandate_id"],
  ["merchant_account_id", "/v3/merchant-accounts/:merchant_account_id"],
] as const;

function objectPath(event: SignedBody): string {
  const [, path] = OBJECT_PATHS.find(([field]) => event.text(field)) ?? [];
  if (!path) throw new Refusal("the event names no object by which to tell that it is this account's");
  return path.replace(/:(\w+)/g, (_, field: string) => safeId(event.text(field), field));
}

const STATUSES: StatusTables = {
  payment: {
    authorized: ["payment_authorized"],
    succeeded: ["payment_executed", "payment_settled"],
    failed: ["payment_failed"],
    reversed: ["payment_reversed"],
  },
  refund: { succeeded: ["refund_executed"], failed: ["refund_failed"] },
  payout: { succeeded: ["payout_executed"], failed: ["payout_failed"] },
  dispute: { pending: ["payment_disputed"] },
};

function summary({ name, data }: StoredEvent): SummaryFacts | undefined {
  const known = byWord(STATUSES, name);
  return (
    known && { ...known, id: data.text(`${known.object}_id`), reference: data.text("metadata", "order_id") }
  );
}

const shouldRetry = ({ headers }: Pick<ProviderReply, "headers">) => headers.get("Tl-Should-Retry");

export const truelayer = defineProvider({
  name: "truelayer",
  baseUrls: { sandbox: `https://api.${DOMAINS.sandbox}`, production: `https://api.${DOMAINS.production}` },
  credentials: { clientId: "identifier", secret: "secret", keyId: "identifier", privateKey: "secret" },
  requirements: { privateKey: isKey("private", "ES512") },
  options: { scope: "string", authUrl: "url" },
  checkOptions: ({ options, environment }) => ({
    authUrl:
      !environment && !options.authUrl && "is required with baseUrl: the full URL of the token endpoint",
  }),
  reads: ["POST /v3/payments-providers/search"],
  sensitive: ["POST /v3/payouts", "POST /v3/payments/:id/refunds", "POST /v3/merchant-accounts/:id/sweeping"],
  probe: () => ({ method: "GET", path: "/v3/merchant-accounts" }),

  deduplicates: {
    routes: ["POST /*"],
    windowSeconds: 30 * 24 * 3600,
    // This marks the stored reply to the first attempt.
    isFinal: (reply) => shouldRetry(reply) === "false",
    replays: (reply) => reply.status >= 500 && shouldRetry(reply) === "false",
  },
  writes: [
    { routes: ["POST /v3/payments/:id/refunds"], reference: ["reference"], id: "id", resend: {} },
    {
      routes: ["POST /v3/payments", "POST /v3/payouts", "POST /v3/mandates"],
      reference: ["metadata.order_id"],
      id: "id",
      resend: {},
    },
    { routes: ["POST /*"], resend: {} },
  ],
  judge(reply) {
    if (reply.status < 400 || reply.status === 401 || reply.status === 429) return undefined;
    // 409: the first attempt still runs. 422: the key was used with another body.
    return reply.status === 409 || reply.status === 422 || shouldRetry(reply) === "true"
      ? "in_doubt"
      : undefined;
  },

  accessToken: {
    request: ({ environment = "production", credentials, options }) => ({
      url: options.authUrl ?? `https://auth.${DOMAINS[environment]}/connect/token`,
      headers: { "Content-Type": "application/x-www-form-urlencoded" },
      body: new URLSearchParams({
        grant_type: "client_credentials",
        client_id: credentials.clientId,
        client_secret: credentials.secret,
        scope: options.scope ?? "payments",
      }).toString(),
    }),
    read: readOAuthToken,
  },
  async sign({ method, url, body, credentials, accessToken = "", nonce, idempotencyKey = nonce }) {
    if (method === "GET" || method === "HEAD") return bearer(accessToken);
    const fields = { alg: "ES512", kid: credentials.keyId, tl_version: "2", tl_headers: "Idempotency-Key" };
    const head = toBase64Url(JSON.stringify(fields));
    const path = url.pathname.replace(/(?<=.)\/$/, "");
    const message = payloadOf(method, path, [["Idempotency-Key", idempotencyKey]], body);
    const signature = toBase64Url(
      await signWithKey("ES512", credentials.privateKey, signingInput(head, message)),
    );
    const headers = { "Idempotency-Key": idempotencyKey, "Tl-Signature": `${head}..${signature}` };
    return { ...bearer(accessToken, headers), message, signature };
  },

  webhooks: {
    verifiedBy: ["signature"],
    publicKey: {
      pinned: ({ environment }) =>
        (environment ? [DOMAINS[environment]] : Object.values(DOMAINS)).map(
          (domain) => `https://webhooks.${domain}/.well-known/jwks`,
        ),
      named: jwsOf,
    },
    async receive({ url, headers, body, publicKey = "" }) {
      const { head, names, signature } = jwsOf(headers);
      const signed = names.map((name): [string, string] => [name, header(headers, name)]);
      // As its SDK does, since a proxy may add or drop the last slash.
      const path = new URL(url).pathname.replace(/\/$/, "");
      await verifyAny([path, `${path}/`], (path) => {
        const message = signingInput(head, payloadOf("POST", path, signed, body));
        return verifyWithKey({ algorithm: "ES512", publicKeys: [publicKey], message, signature });
      });
      return {
        signedAt: Date.parse(header(headers, TIME_HEADER)),
        events: [signedEvent(body, "type", "event_id")],
        // One key signs for all its customers, so any of them could have their own events sent here.
        confirm: { request: { method: "GET", path: objectPath(signedBody(body)) } },
      };
    },
    summary,
  },
});
