import { type Bytes, concat, NO_BYTES } from "../../crypto/bytes.ts";
import { MiB, type Share } from "./memory.ts";
import { Problem } from "./problem.ts";

async function readStream(stream: ReadableStream, limit: number, share?: Share): Promise<Bytes | undefined> {
  const chunks: Bytes[] = [];
  let length = 0;
  const reader = stream.getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    length += read.value.length;
    if (length > limit) return undefined;
    share?.grow(read.value.length);
    chunks.push(read.value);
  }
  return concat(chunks);
}

/** Reads a whole body, or gives `undefined` as soon as it is known to be longer than `limit`. */
export async function readBody(
  message: Request | Response,
  limit: number,
  share?: Share,
): Promise<Bytes | undefined> {
  if (!message.body) return NO_BYTES;
  const declared = Number(message.headers.get("content-length") ?? Number.NaN);
  // A compressed body declares its length before it is inflated.
  if (!(declared >= 0) || message.headers.has("content-encoding"))
    return readStream(message.body, limit, share);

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
