/** What the ways of settling have in common: asking for a reference, and reading the objects found. */
import { exactDecimal } from "../../encoding/json.ts";
import { type ProviderReply, type ProviderRequest, type SignedBody, textsAt } from "./messages.ts";
import type { EventWay, Found } from "./writes.ts";

/** Dotted paths within one of the provider's objects. */
export interface FoundPaths {
  readonly reference: string;
  readonly id?: string;
  /** Seconds since 1970, or an ISO 8601 time with its zone. */
  readonly createdAt?: string;
}

/** Half of a surrogate pair has no UTF-8, so a URL would ask for another text. */
const ILL_FORMED = /\p{Surrogate}/u;

/** A GET whose query holds these values as text. It cannot be made if one is missing. */
export function getWithQuery(
  path: string,
  query: Readonly<Record<string, string | undefined>>,
): ProviderRequest | undefined {
  const pairs = [];
  for (const [name, value] of Object.entries(query)) {
    if (!value || ILL_FORMED.test(value)) return undefined;
    // A URL parser would encode the apostrophe later, and so change what was signed.
    pairs.push(`${name}=${encodeURIComponent(value).replaceAll("'", "%27")}`);
  }
  return { method: "GET", path: `${path}?${pairs.join("&")}` };
}

/** A GET of `path` with its `:id` filled in. It cannot be made for text that a server might read as a path. */
export function getById(path: string, id: string | undefined): ProviderRequest | undefined {
  if (!id || /^[.\s]*$|[/\\;%?#\p{Cc}\p{Surrogate}]/u.test(id)) return undefined;
  return { method: "GET", path: path.replace(":id", () => encodeURIComponent(id)) };
}

function millisecondsOf(time = ""): number | undefined {
  if (/^\d{1,11}$/.test(time)) return Number(time) * 1000;
  // A time with no zone could be hours off.
  return (/\d:\d\d.*(Z|[+-]\d\d:?\d\d)$/.test(time) && Date.parse(time)) || undefined;
}

export function foundIn(object: SignedBody | undefined, paths: FoundPaths): Found {
  const { reference, id, createdAt } = textsAt(object, paths);
  return { reference, id, createdAt: millisecondsOf(createdAt) };
}

/** The body of a 200. No other answer to a look-up describes an object. */
export function answerOf(reply: ProviderReply): SignedBody | undefined {
  return reply.status === 200 ? reply.json : undefined;
}

/** A refusal whose `code` says that there is no such object, as a bare 404 from a wrong path does not. */
export function isMissing({ status, json }: ProviderReply, code: string): boolean {
  return (status === 400 || status === 404) && json?.text("code") === code;
}

/** Reads an answer that is one object. */
export function foundOne(object: SignedBody | undefined, paths: FoundPaths): Found[] | undefined {
  const found = foundIn(object, paths);
  return found.reference === undefined ? undefined : [found];
}

/** Reads an answer that lists objects. `total`, where it gives one, shows whether there are further pages. */
export function foundAll(
  objects: readonly SignedBody[] | undefined,
  paths: FoundPaths,
  total?: string,
): Found[] | undefined {
  if (total !== undefined && Number(total) !== objects?.length) return undefined;
  return objects?.map((object) => foundIn(object, paths));
}

/** Whether both are given, and are one number however each is written. */
export function isSameAmount(one: string | undefined, other: string | undefined): boolean {
  return one !== undefined && other !== undefined && exactDecimal(one) === exactDecimal(other);
}

/** Settles by an event whose name fits. The paths begin at the event's `data`. */
export function byEvent(name: RegExp, paths: FoundPaths): EventWay {
  return { read: (event) => (name.test(event.name) ? foundIn(event.data, paths) : undefined) };
}
