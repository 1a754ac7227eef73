import { type ParseError, parse } from "jsonc-parser";
import { Failure } from "../command.ts";
import { lineAt } from "./files.ts";

export type Fields = Readonly<Record<string, unknown>>;

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Allows comments and final commas. Unlike that of `JSON.parse`, its error quotes nothing of the file. */
export function parseObject(text: string, file: string): Fields {
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma: true });
  if (errors[0]) throw new Failure(`${file} is not valid JSON: see line ${lineAt(text, errors[0].offset)}.`);
  if (!isFields(value)) throw new Failure(`${file} is not a JSON object.`);
  return value;
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
