import { type Bytes, concat, NO_BYTES } from "../../encoding/bytes.ts";
import { MiB, type Share } from "./memory.ts";
import { Problem } from "./problem.ts";
import { within } from "./timeout.ts";

/** The most of a refused body that is thrown away for its sender's sake, and the longest that this may take. */
const DISCARD = { bytes: 32 * MiB, ms: 2000, pauseMs: 250 };

async function readStream(stream: ReadableStream, limit: number, share?: Share): Promise<Bytes | undefined> {
  const chunks: Bytes[] = [];
  let length = 0;
  for await (const chunk of stream.values({ preventCancel: true })) {
    length += chunk.length;
    if (length > limit) return undefined;
    share?.grow(chunk.length);
    chunks.push(chunk);
  }
  return concat(chunks);
}

/** Reads a whole body, or gives `undefined` as soon as it is known to be longer than `limit`. */
export async function readBody(
  message: Request | Response,
  limit: number,
  share?: Share,
): Promise<Bytes | undefined> {
  const { headers } = message;
  const declared = Number(headers.get("content-length") ?? Number.NaN);
  // A compressed body declares its length before it is inflated.
  if (!(declared >= 0) || headers.has("content-encoding")) {
    return message.body ? readStream(message.body, limit, share) : NO_BYTES;
  }

  if (declared > limit) return undefined;
  share?.grow(declared);
  const body = new Uint8Array(await message.arrayBuffer());
  // Over a service binding, nothing holds the sender to the length that it declared.
  return body.length > limit ? undefined : body;
}

function sizeInWords(bytes: number): string {
  return bytes >= MiB ? `${bytes / MiB} MiB` : `${bytes / 1024} KiB`;
}

export async function readRequestBody(request: Request, limit: number, share?: Share): Promise<Bytes> {
  if ((request.headers.get("content-encoding") ?? "identity") !== "identity") {
    throw new Problem("invalid_request", "Send the body uncompressed, with no Content-Encoding.");
  }
  const body = await readBody(request, limit, share).catch((error: unknown) => {
    throw error instanceof Problem
      ? error
      : new Problem("invalid_request", "The body broke off before its end.");
  });
  if (!body) throw new Problem("too_large", `The body is larger than ${sizeInWords(limit)}.`);
  return body;
}

/**
 * Lets the sender of a refused request finish. workerd closes a connection that has much unread data, and
 * a sender that is still writing then sees a broken pipe in place of the error.
 */
export async function discardRequestBody({ body, headers }: Request): Promise<void> {
  if (!body || body.locked || Number(headers.get("content-length")) > DISCARD.bytes) return;
  const reader = body.getReader();
  const endsAt = Date.now() + DISCARD.ms;
  for (let length = 0; length <= DISCARD.bytes && Date.now() < endsAt; ) {
    const read = await within(DISCARD.pauseMs, reader.read()).catch(() => undefined);
    if (!read || read.done) break;
    length += read.value.length;
  }
  await reader.cancel().catch(() => {});
}
