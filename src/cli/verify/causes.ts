/** Looks for why a signature fails, by undoing the usual accidents until it passes. */
import { type Bytes, fromBinary, toBinary, toBytes } from "../../encoding/bytes.ts";
import { decodeText, encodingOf, hasByteOrderMark } from "../input/files.ts";
import { isJson } from "../input/json.ts";

/** What has befallen a body, and how to undo it. The body is text with one character for each byte. */
type Accident = readonly [cause: string, undo: (body: string) => string];

function relaid(body: string, indent: number): string {
  return isJson(body) ? JSON.stringify(JSON.parse(body), null, indent) : body;
}

const ENCODINGS: readonly Accident[] = [
  [
    "the body was saved as UTF-16",
    (body) =>
      encodingOf(fromBinary(body)) === "utf-8" ? body : toBinary(toBytes(decodeText(fromBinary(body)))),
  ],
  [
    "a byte-order mark was put before the body",
    (body) => (hasByteOrderMark(fromBinary(body)) ? body.slice(3) : body),
  ],
  [
    "the body's accents were decomposed",
    (body) => toBinary(toBytes(decodeText(fromBinary(body)).normalize())),
  ],
  ["the body was saved as Latin-1", (body) => toBinary(toBytes(body))],
];

const LAYOUTS: readonly Accident[] = [
  ["the body's line ends were changed from LF", (body) => body.replace(/\r\n?/g, "\n")],
  ["the body's line ends were changed from CRLF", (body) => body.replace(/\r?\n/g, "\r\n")],
  [
    "the body's JSON was indented",
    (body) => body.replace(/("(?:[^"\\]|\\.)*")|[ \t\r\n]+/g, (_, text: string | undefined) => text ?? ""),
  ],
  ["spaces were added at the ends of the body's lines", (body) => body.replace(/(?<![ \t])[ \t]+$/gm, "")],
  ["the body's JSON was parsed and written again", (body) => relaid(body, 2)],
  ["the body's JSON was parsed and written again", (body) => relaid(body, 4)],
];

const ENDS: readonly Accident[] = [
  ["a newline was added at the body's end, as editors do", (body) => body.replace(/\r?\n$/, "")],
  [
    "white space was added around the body",
    (body) => body.replace(/^[ \t\r\n]+|(?<![ \t\r\n])[ \t\r\n]+$/g, ""),
  ],
  ["the body's final newline was lost", (body) => `${body}\n`],
];

/** Every other body that this one may once have been, those with the fewest accidents first. */
export function formerBodies(body: Bytes): { body: Bytes; causes: string[] }[] {
  const found = new Map<string, string[]>([[toBinary(body), []]]);
  for (const accidents of [ENCODINGS, ENDS, LAYOUTS]) {
    for (const [text, causes] of [...found]) {
      for (const [cause, undo] of accidents) {
        const former = undo(text);
        if (!found.has(former)) found.set(former, [...causes, cause]);
      }
    }
  }
  return Array.from(found, ([text, causes]) => ({ body: fromBinary(text), causes }))
    .slice(1)
    .sort((a, b) => a.causes.length - b.causes.length);
}

/** Other ways in which a webhook's URL may have been registered. */
export function otherUrls(configured: string, arrived: URL | undefined): { url: string; cause: string }[] {
  const slashed = configured.endsWith("/");
  const [scheme, other] = configured.startsWith("https:") ? ["https:", "http:"] : ["http:", "https:"];
  return [
    {
      url: slashed ? configured.slice(0, -1) : `${configured}/`,
      cause: `${slashed ? "without" : "with"} a final slash`,
    },
    { url: configured.replace(scheme, other), cause: `with ${other}//` },
    ...(arrived ? [{ url: arrived.href, cause: "as it stands in the saved request" }] : []),
  ];
}
