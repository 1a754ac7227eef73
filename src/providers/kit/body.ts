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
