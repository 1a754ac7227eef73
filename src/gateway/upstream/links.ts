import { toBytes } from "../../encoding/bytes.ts";
import { Json } from "../../encoding/json.ts";
import type { Account } from "../config/accounts.ts";
import type { Reply } from "./reply.ts";

/**
 * Makes a reply's paging links lead through the gateway, or an SDK that follows one would take the caller's key to
 * the provider. `gatewayUrl` is the account's base as this caller reached it, so the result is never stored.
 */
export function linksThroughGateway(
  { provider }: Account,
  reply: Reply,
  baseUrl: string,
  gatewayUrl: string,
): Reply {
  if (!provider.pagingLinks) return reply;
  let json: Json;
  try {
    json = Json.parse(reply.body);
  } catch {
    return reply;
  }

  // Behind a proxy, the provider still names its own host.
  const bases = [baseUrl, ...Object.values(provider.baseUrls ?? {})];
  const links = provider.pagingLinks.flatMap((path) => json.get(...path.split(".")) ?? []);
  let text = json.document;
  // From the end, so that the places of those before stay right.
  for (const link of links.sort((a, b) => b.start - a.start)) {
    const url = link.text() ?? "";
    const base = bases.find((base) => url.startsWith(`${base}/`));
    if (!base) continue;
    text =
      text.slice(0, link.start) + JSON.stringify(gatewayUrl + url.slice(base.length)) + text.slice(link.end);
  }
  return text === json.document ? reply : { ...reply, body: toBytes(text) };
}
