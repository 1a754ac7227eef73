import { Buffer } from "node:buffer";
import { type Bytes, concat, NO_BYTES, toText } from "../../encoding/bytes.ts";
import { readCredentials } from "../../gateway/config/credentials.ts";
import { findRouted, matchesAny, pathSegments } from "../../gateway/config/route.ts";
import { readBaseUrl } from "../../gateway/config/urls.ts";
import { problemOf } from "../../gateway/http/problem.ts";
import { type Outbound, outboundOf } from "../../gateway/upstream/call.ts";
import { type SignedCall, signCall } from "../../gateway/upstream/sign.ts";
import { type Command, Failure, parse } from "../command.ts";
import { encodingOf, hasByteOrderMark } from "../input/files.ts";
import { isJson } from "../input/json.ts";
import { openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import {
  bodyOf,
  callOperands,
  checkCall,
  headersOf,
  nonceOf,
  REQUEST_FLAGS,
  REQUEST_HELP,
  targetOf,
  timeOf,
} from "../input/request-flags.ts";
import type { Terminal } from "../terminal.ts";
import { conceal } from "./conceal.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  ...REQUEST_FLAGS,
  nonce: { type: "string" },
  "provider-key": { type: "string" },
} as const;

/** The body is signed as it is, so what an editor or a shell has done to it changes the signature. */
function notesOn({ body, headers }: Outbound): string[] {
  if (body.length === 0) return [];
  if (encodingOf(body) !== "utf-8") return ["The body is UTF-16, and is taken as it is. Save it as UTF-8."];
  const text = toText(body);
  if (text === undefined)
    return ["The body is not UTF-8. It is taken as it is, but cannot be shown exactly."];
  return [
    hasByteOrderMark(body) && "The body begins with a byte-order mark, which counts as part of it.",
    /\s$/.test(text) && "The body ends in a line break or a space, which counts as part of it.",
    text.includes("\r") && "The body has CR or CRLF line ends, which count as they are.",
    /json/.test(headers["content-type"] ?? "") &&
      !isJson(text) &&
      "The body is typed as JSON, but is not JSON.",
  ].filter((note) => note !== false);
}

function reportOf({ method, url, headers, body, message }: SignedCall, secrets: readonly string[]) {
  const shown = (bytes: Bytes) => ({
    text: conceal(Buffer.from(bytes).toString(), secrets),
    bytes: bytes.length,
  });
  return {
    method,
    url: conceal(url.href, secrets),
    signed: message ? shown(concat(message)) : null,
    headers: Object.fromEntries(
      Array.from(new Headers(headers), ([name, value]) => [name, conceal(value, secrets)]),
    ),
    body: shown(body),
  };
}

function printReport(
  { print }: Terminal,
  { method, url, signed, headers, body }: ReturnType<typeof reportOf>,
) {
  // Each line keeps its line feed, which the terminal shows as ␊.
  const linesOf = (text: string) => text.split(/(?<=\n)/);
  print(`${method} ${url}`, "");
  if (signed) print(`Signed string (${signed.bytes} bytes):`, ...linesOf(signed.text), "");
  else print("No string is signed for this call.", "");
  print("Headers:", ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`));
  if (body.bytes > 0) print("", `Body (${body.bytes} bytes):`, ...linesOf(body.text));
}

export const sign: Command = {
  summary: "Show the string signed and the headers of a call, without sending it",
  help: `Usage: countersign sign ACCOUNT METHOD PATH [options]

PATH is below the account's base URL, and may have a query. Secrets are masked.

${REQUEST_HELP}
  --time TIME        Seconds or milliseconds since 1970, or 2026-01-31T12:00:00Z. Default: now
  --nonce TEXT       Default: a new one
  --provider-key ID  The idempotency key that the provider gets, on a route that has one
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, FLAGS, 3);
    const { name, method, path } = callOperands(operands);
    const [now, headers] = [timeOf(flags.time), headersOf(flags.header)];
    const body = (await bodyOf(terminal, flags)) ?? NO_BYTES;
    const { account, env } = await openAccount(terminal, flags, name);
    const baseUrl = await readBaseUrl(account, env);
    const call = outboundOf(account, method, targetOf(baseUrl, path), body, headers);
    checkCall(account, call);

    const dropped = [...headers.keys()].filter((header) => !(header in call.headers));
    const notes = [...notesOn(call), ...dropped.map((header) => `The ${header} header is not forwarded.`)];
    terminal.warn(...notes.map((note) => `note: ${note}`));

    const credentials = await readCredentials(account, env);
    const nonce = flags.nonce ?? nonceOf(account, now);
    const isKeyed = findRouted(account.deduplications, call) !== undefined;
    const isRead = matchesAny(account.reads, call.method, pathSegments(call.path));
    const idempotencyKey = isKeyed && !isRead ? (flags["provider-key"] ?? crypto.randomUUID()) : undefined;
    const signed = await signCall(account, call, credentials, { baseUrl, now, nonce, idempotencyKey }).catch(
      (error) => {
        const { reason, detail } = problemOf(error);
        throw new Failure(
          `The gateway would refuse this call: ${conceal(reason ?? detail, credentials.secrets)}`,
        );
      },
    );

    const report = reportOf(signed, credentials.secrets);
    if (flags.json) terminal.printJson(report);
    else printReport(terminal, report);
    return true;
  },
};
