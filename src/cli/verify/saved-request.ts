/** Reads an HTTP request as people save or paste it, leaving the body's bytes alone. */
import { type Bytes, fromBinary, toBinary, toBytes } from "../../encoding/bytes.ts";
import { Failure } from "../command.ts";
import { decodeText, encodingOf, hasByteOrderMark } from "../input/files.ts";
import { parseObject } from "../input/json.ts";
import { addHeader } from "../input/request-flags.ts";

export interface SavedRequest {
  /** The request line's path or URL, if there was one. */
  readonly target: string | undefined;
  readonly headers: Headers;
  readonly body: Bytes;
}

const REQUEST_LINE = /^\s*[A-Z]+\s+((?:\/|https?:)\S*)(?:\s+HTTP\/[\d.]+)?\s*$/;

/** Request lines and headers as on the wire, as `curl -v` or HTTP/2 tools print them, or as a JSON object. */
export function parseHead(text: string, file: string): Omit<SavedRequest, "body"> {
  const headers = new Headers();
  const lines = /^\s*\{/.test(text)
    ? Object.entries(parseObject(text, file)).map(([name, value]) => `${name}: ${value}`)
    : text.split(/\r\n?|\n/).map((line) => line.replace(/^[<>]( |$)/, ""));
  let target: string | undefined;
  for (const [i, line] of lines.entries()) {
    const [, path] = REQUEST_LINE.exec(line) ?? /^\s*:path:\s*(\S+)/.exec(line) ?? [];
    const header = line.replace(/^\s*:authority:/, "host:");
    if (path) target = path;
    else if (!/^\s*(:|#|$)/.test(header) && !addHeader(headers, header)) {
      throw new Failure(
        `Line ${i + 1} of ${file} is not a header. A request is "Name: value" lines, an empty line and the body. For a body alone, use --body-file.`,
      );
    }
  }
  return { target, headers };
}

/** The chunks joined, or `undefined` where the tool that saved the request has already joined them. */
function dechunk(framed: string): string | undefined {
  const sizeLine = /(?:\r?\n)?([\da-f]+)(?:;.*)?(?:\r?\n|$)/iy;
  let body = "";
  for (let match = sizeLine.exec(framed); match; match = sizeLine.exec(framed)) {
    const size = Number.parseInt(match[1] ?? "", 16);
    if (size === 0) return body;
    body += framed.slice(sizeLine.lastIndex, sizeLine.lastIndex + size);
    sizeLine.lastIndex += size;
  }
  return undefined;
}

function unframe(rest: string, headers: Headers): string {
  if (/chunked/i.test(headers.get("transfer-encoding") ?? "")) return dechunk(rest) ?? rest;
  // White space past the declared length is an editor's, and no server would have read it.
  const length = Number(headers.get("content-length") ?? rest.length);
  return length > 0 && /^[ \t\r\n]*$/.test(rest.slice(length)) ? rest.slice(0, length) : rest;
}

export function parseRequest(saved: Bytes, file: string): SavedRequest {
  const utf8 = encodingOf(saved) === "utf-8" ? saved : toBytes(decodeText(saved));
  const whole = toBinary(hasByteOrderMark(utf8) ? utf8.subarray(3) : utf8);
  const gap = /(?<=[^ \t\r\n][ \t]*)(?:\r?\n[<>]?[ \t]*\r?\n|\r\r)/.exec(whole);
  const head = decodeText(fromBinary(whole.slice(0, gap?.index)));
  if (!head.trim()) throw new Failure(`${file} is empty.`);
  if (/^\s*[{[]/.test(head)) {
    throw new Failure(
      `${file} is a body with no headers. Give it with --body-file, and them with --headers.`,
    );
  }
  const { target, headers } = parseHead(head, file);
  const rest = gap ? whole.slice(gap.index + gap[0].length) : "";
  return { target, headers, body: fromBinary(unframe(rest, headers)) };
}
