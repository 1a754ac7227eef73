import { toBytes } from "../../encoding/bytes.ts";
import { Json } from "../../encoding/json.ts";
import type { Account } from "../config/accounts.ts";
import type { Env } from "../config/secrets.ts";
import { readBaseUrl } from "../config/urls.ts";
import type { Reply } from "./reply.ts";

function linksIn({ body }: Reply, paths: readonly string[]): Json[] {
  try {
    const json = Json.parse(body);
    return paths.flatMap((path) => json.get(...path.split(".")) ?? []);
  } catch {
    return [];
  }
}

/**
 * Makes a reply's paging links lead through the gateway, or an SDK that follows one would take the caller's key to
 * the provider. `url` is the caller's, and ends in `path`. The links fit this caller alone, so never store the result.
 */
export async function withGatewayLinks(
  account: Account,
  reply: Reply,
  env: Env,
  url: URL,
  path: string,
): Promise<Reply> {
  const { pagingLinks, baseUrls = {} } = account.provider;
  const links = pagingLinks ? linksIn(reply, pagingLinks) : [];
  if (!links[0]) return reply;

  // Behind a proxy, the provider still names its own host.
  const bases = [await readBaseUrl(account, env).catch(() => []), Object.values(baseUrls)].flat();
  const gatewayUrl =
    url.origin + (url.pathname.endsWith(path) ? url.pathname.slice(0, -path.length) : url.pathname);
  let text = links[0].document;
  // From the end, so that the places of those before stay right.
  for (const link of links.sort((a, b) => b.start - a.start)) {
    const target = link.text() ?? "";
    const base = bases.find((base) => target.startsWith(`${base}/`));
    if (!base) continue;
    const ours = JSON.stringify(gatewayUrl + target.slice(base.length));
    text = text.slice(0, link.start) + ours + text.slice(link.end);
  }
  return text === links[0].document ? reply : { ...reply, body: toBytes(text) };
}
