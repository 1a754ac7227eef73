/// <reference lib="es2026.json" />

export type Fields = Record<string, unknown>;
export type Id = string | number | bigint;

/** The fields of a JSON object, or none if the value is anything else. */
export function fields(value: unknown): Fields {
  return isObject(value) ? value : {};
}

function isObject(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !JSON.isRawJSON(value);
}

/** Parses a JSON object. A number that a double would respell (510.50, a 64-bit id) keeps its source text. */
export function parseObject(bytes: Buffer): Fields | undefined {
  try {
    const parsed: unknown = JSON.parse(
      new TextDecoder("utf-8", { fatal: true }).decode(bytes),
      (_key, value: unknown, { source }: { source?: string }) =>
        typeof value === "number" && source && source !== String(value) ? JSON.rawJSON(source) : value,
    );
    return isObject(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** A JSON number as it was written. */
export function numberText(value: unknown): string | undefined {
  if (JSON.isRawJSON(value)) return value.rawJSON;
  return typeof value === "number" ? String(value) : undefined;
}

/** A JSON string or number as text. */
export function text(value: unknown): string | undefined {
  return typeof value === "string" ? value : numberText(value);
}

/** Writes an id of digits as an exact JSON number, and any other as a string. */
export function exact(id: Id): unknown {
  return /^(0|[1-9]\d*)$/.test(String(id)) ? JSON.rawJSON(String(id)) : String(id);
}

export function json(status: number, value: unknown) {
  return { status, headers: { "content-type": "application/json" }, body: JSON.stringify(value) };
}

/** Values that do not survive being parsed and serialised again, or being measured in characters. */
export const SAMPLE = {
  amount: JSON.rawJSON("510.50"),
  id: JSON.rawJSON("9007199254740993"),
  name: "Zoë ₹ 결제",
};

export function samplePost(path: string, body: Fields) {
  return { method: "POST", path, body: JSON.stringify(body) };
}
