import { toBytes } from "../../../encoding/bytes.ts";
import { bodyText } from "../../../encoding/form.ts";
import { Json } from "../../../encoding/json.ts";
import type { Account } from "../../config/accounts.ts";
import type { Env } from "../../config/secrets.ts";
import { MiB } from "../../http/memory.ts";
import { digestOf } from "../../store/shards.ts";
import { outboundOf } from "../../upstream/call.ts";
import { FAILURES } from "../../upstream/reply.ts";
import { send } from "../../upstream/send.ts";
import type { Lookup, News } from "../entry.ts";
import type { Outcome } from "./deliver.ts";

export interface LookupOutcome extends Outcome {
  readonly found?: { readonly news: News; readonly version: string };
}

/** Asks the provider for an object's status, by a call that is signed and sent like any other. */
export async function lookUp(account: Account, env: Env, { type, request }: Lookup): Promise<LookupOutcome> {
  const { fallback, ...lookup } = request;
  const call = outboundOf(account, lookup.method, lookup.path, toBytes(lookup.body ?? ""));
  const { reply, failure } = await send(account, call, env, { maxBytes: MiB });
  if (reply?.status === 404 && fallback) return lookUp(account, env, { type, request: fallback });
  if (!reply) return { error: FAILURES[failure] };

  const { status } = reply;
  const headers = new Headers(reply.headers);
  if (status >= 300)
    return { status, error: `the provider answered ${status}`, retryAfter: headers.get("retry-after") };
  const data = Json.tryParse(bodyText(reply.body, headers.get("content-type")) ?? "")?.source;
  if (data === undefined) return { status, error: "the provider's answer is not JSON" };
  const news = {
    type,
    provider: account.provider.name,
    verifiedBy: "lookup",
    lookup,
    data,
  } as const;
  return { status, found: { news, version: await digestOf([data]) } };
}
