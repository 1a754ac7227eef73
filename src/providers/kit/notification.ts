/** What webhook schemes have in common: checking an HMAC, and reading a body. */

import { type Hash, isHmac } from "../../crypto/hash.ts";
import { type Bytes, fromBase64, fromHex, type Part, toBase64, toText } from "../../encoding/bytes.ts";
import { bodyText, formFields } from "../../encoding/form.ts";
import { Json } from "../../encoding/json.ts";
import { Refusal } from "./errors.ts";
import { type SignedBody, viewOf } from "./messages.ts";
import type { Notification, ProviderEvent } from "./webhooks.ts";

const DECODERS = { hex: fromHex, base64: fromBase64 };

export function header(headers: Headers, name: string): string {
  const value = headers.get(name);
  if (!value) throw new Refusal(`the ${name} header is missing`);
  return value;
}

/** Refuses unless one of `signatures` is the HMAC of `message` under one of `secrets`. */
export async function verifyHmac(check: {
  readonly hash: Hash;
  readonly encoding: keyof typeof DECODERS;
  readonly secrets: readonly Part[];
  readonly message: readonly Part[];
  readonly signatures: readonly string[];
}): Promise<void> {
  const signatures = check.signatures.flatMap((text) => (text && DECODERS[check.encoding](text)) || []);
  if (signatures.length === 0) throw new Refusal(`the signature is missing or is not ${check.encoding}`);
  if (!(await isHmac(check.hash, check.secrets, check.message, signatures))) {
    throw new Refusal("the signature does not match");
  }
}

/** Where one of several messages may have been signed: refuses only if `verify` refuses every candidate. */
export async function verifyAny<T>(
  candidates: readonly T[],
  verify: (candidate: T) => Promise<void>,
): Promise<void> {
  let refusal = new Refusal("there is nothing to verify the signature with");
  for (const candidate of candidates) {
    try {
      return await verify(candidate);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      refusal = error;
    }
  }
  throw refusal;
}

/** A signed body. The provider did send it, so what is not JSON is kept as a string: text, or else base64. */
export function signedBody(body: Bytes): SignedBody {
  return viewOf(Json.tryParse(body) ?? Json.parse(JSON.stringify(toText(body) ?? toBase64(body))));
}

/** A signed body that is one event, with its name and its id, if it has one, in the fields given. */
export function signedEvent(body: Bytes, nameField: string, idField?: string): ProviderEvent {
  const json = signedBody(body);
  const id = (idField && json.text(idField)) || undefined;
  return { verifiedBy: "signature", name: json.text(nameField), id, data: json.source };
}

/** An unsigned body: JSON, or a form as an object of strings. Bytes that are not UTF-8 need a charset. */
export function unsignedBody(
  { headers, body }: Pick<Notification, "headers" | "body">,
  charset?: string,
): Json {
  const text = bodyText(body, headers.get("content-type"), charset);
  const json = text === undefined ? undefined : Json.tryParse(text);
  if (json) return json;
  const fields = formFields(body, headers.get("content-type"), charset);
  if (!fields)
    throw new Refusal(
      `the body is ${text === undefined ? "not UTF-8, and declares no charset that fits" : "neither JSON nor a form"}`,
    );
  return Json.parse(JSON.stringify(fields));
}

/** An event for which only the URL's token and the sender's address vouch. */
export function sourceEvent(json: Json, name: string | undefined, id?: string): ProviderEvent {
  return { verifiedBy: "source", name, id: id || undefined, data: json.source };
}

/** Whether a field is there and not null. */
export function has(json: Json, field: string): boolean {
  return (json.get(field)?.source ?? "null") !== "null";
}

/** A notification that should name an object and names none. It may be news all the same, so it is kept. */
export function unrecognised(json: Json): ProviderEvent {
  if (json.members().next().done) throw new Refusal("the body names no object to look up");
  return sourceEvent(json, undefined);
}

/** An id from a notification, checked so that it can go into a URL and change nothing else about it. */
export function safeId(id: string | undefined, field: string): string {
  if (id === undefined || !/^[\w-]{1,128}$/.test(id)) throw new Refusal(`${field} is not a plain id`);
  return id;
}
