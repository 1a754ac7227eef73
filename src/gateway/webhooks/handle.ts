import { readRequestBody } from "../http/body.ts";
import type { Exchange } from "../http/exchange.ts";
import { MemoryPool, MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import type { Destination } from "../http/routing.ts";
import { EdgeCopy, type Settled } from "../store/edge-copy.ts";
import { sealerOf } from "../store/seal.ts";
import { digestOf } from "../store/shards.ts";
import { confirmedEvents } from "./confirm.ts";
import { type Entry, entryOf } from "./entry.ts";
import { store } from "./store.ts";
import { checkSender, checkToken, type Receiver, receiverOf, verifyNotification } from "./verify.ts";

export const WEBHOOK_PATH = /^\/_gateway\/webhook(?:\/(.*?))?\/?$/;

/** Apart from the pool for calls, since anyone can send here. */
const memory = new MemoryPool(8 * MiB);

/** The inbox keeps an identity for good. The edge keeps its copy for this long. */
const SEEN_MS = 30 * 24 * 60 * 60_000;

const seen = new EdgeCopy<Settled>({ name: "seen", weigh: () => 300 });

/** Stores entries unless the edge knows that the inbox has them. Gives how many were new. */
async function storeOnce(exchange: Exchange, account: string, entries: readonly Entry[]): Promise<number> {
  const identities = entries.map(({ once }) => once);
  // A hint with no nonce is the same for every change of status, so it always needs its look-up.
  if (identities.includes(undefined)) return store(exchange.env, account, entries);

  const key = `${account}:${identities.length === 1 ? identities[0] : await digestOf(identities)}`;
  if (await seen.recall(exchange, key)) return 0;
  try {
    const stored = await store(exchange.env, account, entries);
    seen.keep(exchange, key, { expiresAt: Date.now() + SEEN_MS }, stored === 0);
    return stored;
  } catch (error) {
    if (await seen.read(exchange, key)) return 0;
    throw error;
  }
}

/** Some providers try a URL with GET or HEAD before they accept it, and not always from their senders' addresses. */
async function answerCheck(
  { request, url, env, line }: Exchange,
  receiver: Receiver,
  token: string,
): Promise<Response> {
  await checkToken(receiver.settings, env, token);
  line.outcome = "checked";
  const text = receiver.scheme.answerCheck?.({ query: url.searchParams, headers: request.headers });
  // The text may be the sender's own, and must not run as this origin.
  const headers = { "Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff" };
  return new Response(request.method === "GET" ? text : undefined, { headers });
}

/** The path of a webhook: verify, store, and only then acknowledge. The inbox looks up and delivers. */
export async function handleWebhook(exchange: Exchange, { account, path }: Destination): Promise<Response> {
  const { request, url, env, line } = exchange;
  const receiver = receiverOf(account);
  if (!receiver) throw new Problem("not_found", "This account takes no webhooks.");
  const token = WEBHOOK_PATH.exec(path)?.[1] ?? "";
  if (request.method === "GET" || request.method === "HEAD") return answerCheck(exchange, receiver, token);
  if (request.method !== "POST") throw new Problem("not_found", "Webhooks are sent with POST.");
  await checkSender(receiver.settings, env, token, request.headers);

  const share = memory.share();
  try {
    const body = await readRequestBody(request, MiB, share);
    const received = await verifyNotification(
      receiver,
      env,
      { url, headers: request.headers, body },
      Date.now(),
    );
    const events = await confirmedEvents(account, env, received);
    const entries = await Promise.all(events.map((event) => entryOf(account, event)));
    // The inbox can only fail without a cause, so an unusable storage key is named here.
    await sealerOf(exchange.config, env);
    line.outcome = (await storeOnce(exchange, account.name, entries)) > 0 ? "accepted" : "duplicate";
  } finally {
    share.release();
  }

  const { acknowledgement } = receiver.scheme;
  return new Response(acknowledgement?.body, {
    headers: acknowledgement && { "Content-Type": acknowledgement.contentType },
  });
}
