/** What makes two requests the same call. Fingerprints are stored, so how one is derived never changes. */
import { type Bytes, toBytes } from "../../encoding/bytes.ts";
import { digestOf } from "../store/shards.ts";
import type { Outbound } from "../upstream/call.ts";

const MAX_PARTS = 200;

/** The first is stored. A record matches if it has any. */
export type Fingerprints = readonly [string, ...string[]];

function indexOf(body: Bytes, sought: Bytes, from: number): number {
  const [first = 0] = sought;
  for (let at = body.indexOf(first, from); at >= 0; at = body.indexOf(first, at + 1)) {
    if (sought.every((byte, i) => body[at + i] === byte)) return at;
  }
  return -1;
}

/** All of a multipart body but its boundaries, or `undefined` for any other body. */
function partsOf({ headers, body }: Outbound): Bytes[] | undefined {
  const type = /^\s*multipart\/.*;\s*boundary=(?:"([^"]{1,70})"|([^\s;"]{1,70}))/i.exec(
    headers["content-type"] ?? "",
  );
  if (!type) return undefined;
  const boundary = toBytes(`--${type[1] ?? type[2]}`);
  const parts: Bytes[] = [];
  let start = 0;
  for (let at = indexOf(body, boundary, 0); at >= 0; at = indexOf(body, boundary, at + boundary.length)) {
    // A boundary begins a line.
    if (at > 0 && body[at - 1] !== 0x0a) continue;
    if (parts.push(body.subarray(start, at)) > MAX_PARTS) return undefined;
    start = at + boundary.length;
  }
  return parts.length > 0 ? [...parts, body.subarray(start)] : undefined;
}

/** The forwarded headers that are part of what a call asks for. */
export function callerHeaders({ headers }: Outbound): [string, string][] {
  return Object.entries(headers).filter(([name]) => name !== "accept" && name !== "content-type");
}

export async function fingerprintsOf(baseUrl: string, call: Outbound): Promise<Fingerprints> {
  const head = [call.method, baseUrl + call.path + call.search, callerHeaders(call)];
  const ofBytes = await digestOf(head, call.body);
  const parts = partsOf(call);
  if (!parts) return [ofBytes];

  // A client draws a new boundary for each try of an upload.
  const digests = await Promise.all(parts.map((part) => digestOf([], part)));
  return [await digestOf([...head, digests]), ofBytes];
}
