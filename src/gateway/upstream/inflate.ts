import type { Bytes } from "../../encoding/bytes.ts";
import { readBody } from "../http/body.ts";
import type { Share } from "../http/memory.ts";

function formatOf(coding: string, [first = 0, second = 0]: Bytes) {
  if (coding === "gzip") return coding;
  if (coding !== "deflate") throw new Error("this coding cannot be undone here");
  // Some servers leave out the zlib header that `deflate` calls for.
  return (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0 ? "deflate" : "deflate-raw";
}

/**
 * Undoes a `Content-Encoding` that workerd has not, or secrets could not be masked in the body. Gives `undefined`
 * past `limit`, and throws if it cannot be undone. A name that is no compression, such as `utf-8`, is passed over.
 */
export async function inflate(
  body: Bytes,
  encoding: string,
  limit: number,
  share?: Share,
): Promise<Bytes | undefined> {
  if (encoding === "gzip" || encoding === "br") return body;
  const codings = encoding.toLowerCase().match(/\b(gzip|deflate|br|zstd|compress)\b/g) ?? [];
  let bytes: Bytes | undefined = body;
  for (const coding of codings.reverse()) {
    if (!bytes?.length) break;
    const stream: ReadableStream = new Blob([bytes])
      .stream()
      .pipeThrough(new DecompressionStream(formatOf(coding, bytes)));
    bytes = await readBody(new Response(stream), limit, share);
  }
  return bytes;
}
