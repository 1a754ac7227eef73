/** The two webhook schemes that most providers use, both with a hex HMAC-SHA256. */
import type { Part } from "../../encoding/bytes.ts";
import { Refusal } from "./errors.ts";
import { header, verifyHmac } from "./notification.ts";

export function verifyHexSha256(
  secrets: readonly Part[],
  message: readonly Part[],
  signatures: readonly string[],
): Promise<void> {
  return verifyHmac({ hash: "SHA-256", encoding: "hex", secrets, message, signatures });
}

/** Reads a header such as `t=1700000000,v1=ab,v1=cd`. There are several signatures while a secret rotates. */
export function timestampedHeader(
  headers: Headers,
  name: string,
  keys: { readonly time: string; readonly signature: string },
): { readonly time: string; readonly signatures: readonly string[] } {
  const pairs = header(headers, name).split(/[,;]/);
  const valuesOf = (key: string) =>
    pairs.flatMap((pair) => (pair.trim().startsWith(`${key}=`) ? pair.trim().slice(key.length + 1) : []));
  const [time = "", ...others] = valuesOf(keys.time);
  if (others.length > 0 || !/^\d{1,15}$/.test(time)) {
    throw new Refusal(`the ${name} header does not have exactly one whole number as ${keys.time}`);
  }
  return { time, signatures: valuesOf(keys.signature) };
}
