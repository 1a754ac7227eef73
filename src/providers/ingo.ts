import { digest, hmac } from "../crypto/hash.ts";
import { toBase64 } from "../encoding/bytes.ts";
import { withFields } from "./kit/body.ts";
import { NotConfigured } from "./kit/errors.ts";
import { sourceEvent, unsignedBody } from "./kit/notification.ts";
import { defineProvider } from "./kit/provider.ts";

export const ingo = defineProvider({
  name: "ingo",
  baseUrls: { sandbox: "https://payapi-sandbox.ingo.money", production: "https://payapi.ingo.money" },
  credentials: { username: "identifier", secret: "secret", participantId: "identifier?" },
  // Kong's hmac-auth, which this scheme resembles, rebuilds the request line with the version it received.
  options: { httpVersion: ["1.1", "2.0"] },
  timeoutMs: 90_000,
  jsonOnly: true,
  sensitive: ["POST /gateway/process"],
  references: ["participant_unique_id1"],

  async sign({ method, url, now, options, credentials: { username, secret, participantId }, ...call }) {
    if (participantId && !/^(0|[1-9]\d*)$/.test(participantId)) {
      throw new NotConfigured("credentials.participantId is not a whole number");
    }
    const hasBody = method !== "GET" && method !== "HEAD";
    const body =
      participantId && hasBody ? withFields(call.body, { participant_id: participantId }) : call.body;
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
  },
});
