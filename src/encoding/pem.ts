/** PEM (RFC 7468) as it comes out of dashboards, `.env` files and chat windows. */
import { type Bytes, fromBase64, toText } from "./bytes.ts";

export interface PemBlock {
  /** Such as `PRIVATE KEY`. Empty for bare base64. */
  readonly label: string;
  /** `undefined` if the block has no end or is not base64. */
  readonly bytes: Bytes | undefined;
}

/** Editors turn hyphens into other dashes, and merge them. */
const BOUNDARY = /\p{Pd}{1,5} ?(BEGIN|END)\s([A-Z\d\s]{1,40})\p{Pd}{1,5}/u;

/** Escaped once or twice, as by JSON inside JSON. No backslash belongs to PEM itself. */
function unescaped(text: string): string {
  return text.replace(/\\+([nrt]?)/g, (_, letter) => (letter ? "\n" : ""));
}

function decode(base64: string): Bytes | undefined {
  return fromBase64(base64.replace(/[\s\p{Cf}]/gu, ""));
}

function blocksIn(text: string): PemBlock[] {
  // After the text that leads up to the first boundary, each has three pieces: its word, its label, and what follows.
  const pieces = unescaped(text).split(BOUNDARY);
  if (pieces.length === 1) return [{ label: "", bytes: decode(pieces[0] ?? "") }];
  const blocks: PemBlock[] = [];
  for (let i = 1; i < pieces.length; i += 3) {
    const [word, label = "", body = "", next] = pieces.slice(i, i + 4);
    if (word === "BEGIN") blocks.push({ label, bytes: next === "END" ? decode(body) : undefined });
  }
  return blocks;
}

/** Every block of a text, whatever lies between them. Bare base64 is one block, unless it holds a whole PEM file. */
export function readPem(text: string): PemBlock[] {
  const blocks = blocksIn(text);
  const inner = blocks[0]?.label === "" && blocks[0].bytes && toText(blocks[0].bytes);
  return inner && BOUNDARY.test(inner) ? blocksIn(inner) : blocks;
}
