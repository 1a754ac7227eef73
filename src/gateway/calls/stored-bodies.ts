/** The bodies that the ledger holds, as they are sealed and opened: replies, and what is kept for settling. */
import { type Bytes, concat, toText } from "../../encoding/bytes.ts";
import type { Config } from "../config/load.ts";
import type { Env } from "../config/secrets.ts";
import { MiB } from "../http/memory.ts";
import { type Seal, unseal } from "../store/seal.ts";
import type { Outbound } from "../upstream/call.ts";
import type { Reply } from "../upstream/reply.ts";

const MAX_REPLY_BYTES = MiB;

/** No order is larger, and an upload is not worth keeping. */
export const MAX_KEPT_BYTES = 128 * 1024;

export interface StoredReply extends Reply {
  /** The body is sealed. */
  readonly sealed?: true;
}

/** What settling needs of a request. It is stored only while its call is unsettled. */
export interface Kept {
  /** Those named in the adapter's `keep`. */
  readonly fields: Readonly<Record<string, string | undefined>>;
  /** The caller's forwarded headers, which may choose the account in which to look. */
  readonly headers: Outbound["headers"];
  /** Never kept without a storage key. */
  readonly request?: Outbound | undefined;
}

interface Keys {
  readonly config: Config;
  readonly env: Env;
}

/** Gives `undefined` for a reply that is too large to store. */
export async function storedReply(
  seal: Seal | undefined,
  account: string,
  id: string,
  reply: Reply | undefined,
): Promise<StoredReply | undefined> {
  if (!reply || reply.body.length > MAX_REPLY_BYTES) return undefined;
  return seal ? { ...reply, body: await seal(["reply", account, id], reply.body), sealed: true } : reply;
}

export async function openReply(
  { config, env }: Keys,
  account: string,
  id: string,
  { sealed, ...reply }: StoredReply,
): Promise<Reply> {
  return sealed ? { ...reply, body: await unseal(config, env, ["reply", account, id], reply.body) } : reply;
}

/** A stored format: a line of JSON, then the request's body. With a key, all of that is sealed. */
export async function storedKept(
  seal: Seal | undefined,
  account: string,
  key: string,
  { request, ...rest }: Kept,
): Promise<Bytes> {
  const head = JSON.stringify({ ...rest, request: request && { ...request, body: undefined } });
  const bytes = concat([`${head}\n`, request?.body ?? ""]);
  return seal ? seal(["request", account, key], bytes) : bytes;
}

export async function openKept(
  { config, env }: Keys,
  account: string,
  key: string,
  stored: Bytes | undefined,
): Promise<Kept> {
  if (!stored) return { fields: {}, headers: {} };
  // Sealed bytes begin with their version, never with `{`.
  const bytes = stored[0] === 0x7b ? stored : await unseal(config, env, ["request", account, key], stored);
  const end = bytes.indexOf(0x0a);
  const { request, ...rest } = JSON.parse(toText(bytes.subarray(0, end)) ?? "");
  return { ...rest, request: request && { ...request, body: bytes.subarray(end + 1) } };
}
