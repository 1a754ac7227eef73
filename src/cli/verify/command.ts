import { NO_BYTES } from "../../encoding/bytes.ts";
import { receiverOf } from "../../gateway/webhooks/verify.ts";
import type { Hint, ProviderEvent } from "../../providers/kit/webhooks.ts";
import { type Command, Failure, parse, UsageError } from "../command.ts";
import { decodeText, readBytes } from "../input/files.ts";
import { openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import { bodyOf, headersOf, REQUEST_FLAGS, REQUEST_HELP, timeOf } from "../input/request-flags.ts";
import { type Terminal, table } from "../terminal.ts";
import { parseHead, parseRequest, type SavedRequest } from "./saved-request.ts";
import { judge } from "./verdict.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  ...REQUEST_FLAGS,
  headers: { type: "string" },
  url: { type: "string" },
} as const;

type Flags = ReturnType<typeof parse<typeof FLAGS>>["flags"];

async function readSaved(terminal: Terminal, flags: Flags, file: string | undefined): Promise<SavedRequest> {
  const body = await bodyOf(terminal, flags);
  if (file ? body || flags.headers : !body) {
    throw new UsageError(
      "Give either a FILE with the whole request, or its body with --body or --body-file.",
    );
  }
  if (file) return parseRequest(await readBytes(terminal, file), file);
  const head = flags.headers ? decodeText(await readBytes(terminal, flags.headers)) : "";
  return { ...parseHead(head, flags.headers ?? ""), body: body ?? NO_BYTES };
}

function urlOf(target: string | undefined, headers: Headers): URL | undefined {
  if (target === undefined) return undefined;
  const url = target.startsWith("/")
    ? `https://${headers.get("host") ?? "gateway.invalid"}${target}`
    : target;
  if (!URL.canParse(url)) throw new Failure("The webhook's URL, or its Host header, is malformed.");
  return new URL(url);
}

function describe(provider: string, event: ProviderEvent | Hint) {
  const { verifiedBy } = event;
  if (verifiedBy === "lookup") {
    const meaning = `only a hint: the gateway would look up ${event.lookup.method} ${event.lookup.path}`;
    return { type: `${provider}.${event.name}.updated`, verifiedBy, meaning };
  }
  const meaning = {
    signature: "the provider signed all of it",
    fields: `the provider signed only: ${event.signedFields?.join(", ") || "(no field)"}`,
    source: "nothing is signed: only the URL's token and sourceIps vouch for it",
  }[verifiedBy];
  return { type: `${provider}.${event.name || "unknown"}`, verifiedBy, meaning };
}

export const verify: Command = {
  summary: "Say why a saved webhook passes or fails",
  help: `Usage: countersign verify ACCOUNT FILE [options]
       countersign verify ACCOUNT --headers FILE --body-file FILE [options]

FILE is a raw HTTP request: headers, an empty line and the body. - is standard input.

  --headers FILE     The headers, as "Name: value" lines or a JSON object
${REQUEST_HELP}
  --url URL          Where it was sent, if there is no request line
  --time TIME        When it arrived: seconds or milliseconds since 1970, or 2026-01-31T12:00:00Z
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, FLAGS, 2);
    const [name, file] = operands;
    if (!name) throw new UsageError("Give ACCOUNT.");
    const now = timeOf(flags.time);
    const saved = await readSaved(terminal, flags, file);
    const headers = headersOf(flags.header, saved.headers);
    const request = { url: urlOf(flags.url ?? saved.target, headers), headers, body: saved.body };
    const { config, account, env } = await openAccount(terminal, flags, name);
    const receiver = receiverOf(account);
    if (!receiver)
      throw new Failure(`The account ${name} takes no webhooks, so the gateway would answer 404.`);

    const { reason, hints, ...verdict } = await judge({ config, receiver, env, request, now });
    const events = verdict.events.map((event) => describe(account.provider.name, event));
    const passes = reason === undefined;
    if (flags.json) terminal.printJson({ passes, reason: reason ?? null, events, hints });
    else {
      const rows = events.map(({ type, verifiedBy, meaning }) => [type, `verifiedBy ${verifiedBy}`, meaning]);
      terminal.print(
        passes ? "The webhook passes." : `The webhook fails: ${reason}.`,
        ...table(rows, "  "),
        ...hints,
      );
    }
    return passes;
  },
};
