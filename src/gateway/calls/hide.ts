import { NO_BYTES, toBytes } from "../../encoding/bytes.ts";
import { Json } from "../../encoding/json.ts";
import type { Reply } from "../upstream/reply.ts";

type Span = readonly [start: number, end: number];

/** The spans of text, in order, that hold the named fields and the commas that they leave over. */
function* hiddenSpans(json: Json, names: readonly string[]): Generator<Span> {
  let keptAny = false;
  let previous: Span | undefined;
  for (const { name, start, value } of json.members()) {
    const hidden = json.kind === "object" && names.includes(name);
    // The comma before this member stays only if it ends up between two that are kept.
    if (previous && (hidden || !keptAny)) yield [previous[1], start];
    if (hidden) yield [start, value.end];
    else yield* hiddenSpans(value, names);
    keptAny ||= !hidden;
    previous = [start, value.end];
  }
}

/** Cuts fields out of a JSON reply, at any depth, leaving the rest as it was. Any other reply loses its body. */
export function hideFields(reply: Reply, names: readonly string[]): Reply {
  if (names.length === 0) return reply;
  let json: Json;
  try {
    json = Json.parse(reply.body);
  } catch {
    return { ...reply, body: NO_BYTES };
  }
  let kept = "";
  let at = 0;
  for (const [start, end] of hiddenSpans(json, names)) {
    kept += json.document.slice(at, start);
    at = end;
  }
  // A digest of the whole body would let a short hidden value, such as a CVV, be found by trying.
  const headers = reply.headers.filter(
    ([name]) => !/^(etag|content-md5|(content-|repr-)?digest)$/.test(name),
  );
  return { ...reply, headers, body: toBytes(kept + json.document.slice(at)) };
}
