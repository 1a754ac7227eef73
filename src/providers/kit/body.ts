/** Reading and adding to a call's JSON body. */
import { type Bytes, concat } from "../../encoding/bytes.ts";
import { Json } from "../../encoding/json.ts";
import { Refusal } from "./errors.ts";

const OPEN_BRACE = 0x7b;

/** Refuses a body that has one of these fields at its top level, in any letter case. */
export function refuseFields(json: Json, names: readonly string[], why: string): void {
  for (const member of json.members()) {
    const name = names.find((name) => name === member.name.toLowerCase());
    if (name) throw new Refusal(`The body must not have the field "${name}": ${why}.`);
  }
}

/** For a provider that signs an upload by other rules than the rest of its calls. */
export function refuseUploads(body: Bytes): void {
  if (body.length > 0 && !Json.tryParse(body)) {
    throw new Refusal("The body must be JSON. The gateway cannot sign this provider's uploads.");
  }
}

/** Puts fields, given as JSON text, first in a JSON object. Every byte of the caller's stays as it is. */
export function withFields(body: Bytes, fields: Readonly<Record<string, string>>): Bytes {
  const added = Object.entries(fields).map(([name, source]) => `${JSON.stringify(name)}:${source}`);
  if (body.length === 0) return concat([`{${added.join()}}`]);

  const json = Json.parse(body);
  if (json.kind !== "object") throw new Refusal("The body must be a JSON object.");
  refuseFields(json, Object.keys(fields), "the gateway adds it");
  const inside = body.indexOf(OPEN_BRACE) + 1;
  const comma = json.members().next().done ? "" : ",";
  return concat([body.subarray(0, inside), added.join() + comma, body.subarray(inside)]);
}

/** For a provider that reads its idempotency key from the body. The caller's own stays, since it may refer to it later. */
export function withKeyField(body: Bytes, field: string, key: string): Bytes {
  const own = body.length > 0 ? Json.parse(body).get(field) : undefined;
  if (!own) return withFields(body, { [field]: JSON.stringify(key) });
  // The provider might take null or "" for no key, and a resent call would then be executed twice.
  if (own.kind !== "string" || !own.text()?.trim()) {
    throw new Refusal(`The field "${field}" must be a string that is not empty, or be left out.`);
  }
  return body;
}
