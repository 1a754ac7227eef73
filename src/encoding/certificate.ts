/** Reads an X.509 certificate (RFC 5280, section 4.1). Who signed it is not checked. */
import { toBinary, toHex, toText } from "./bytes.ts";
import { beginsWith, type Der, membersOf, TAG } from "./der.ts";

export interface Certificate {
  /** The subject's. */
  readonly commonName: string | undefined;
  /** In milliseconds since 1970. */
  readonly notBefore: number;
  readonly notAfter: number;
  readonly publicKey: Der;
}

/** 2.5.4.3 */
const COMMON_NAME = "550403";

function timeOf({ tag, content }: Der): number {
  const text = toBinary(content);
  const century = tag !== TAG.utcTime ? "" : text < "50" ? "20" : "19";
  const [, year, month, day, hour, minute, second] =
    /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(century + text) ?? [];
  return year ? Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`) : Number.NaN;
}

function commonNameOf(name: Der | undefined): string | undefined {
  const attributes = membersOf(name).flatMap(membersOf).map(membersOf);
  const [, value] = attributes.find(([type]) => type && toHex(type.content) === COMMON_NAME) ?? [];
  return value && toText(value.content);
}

export function readCertificate(der: Der | undefined): Certificate | undefined {
  const parts = membersOf(der);
  if (!beginsWith(parts, TAG.sequence, TAG.sequence, TAG.bitString)) return undefined;
  const fields = membersOf(parts[0]);
  // Version 1 leaves out the version.
  const [, , , validity, subject, publicKey] = fields.slice(beginsWith(fields, TAG.explicit) ? 1 : 0);
  const [notBefore = Number.NaN, notAfter = Number.NaN] = membersOf(validity).map(timeOf);
  if (!publicKey || Number.isNaN(notBefore + notAfter)) return undefined;
  return { commonName: commonNameOf(subject), notBefore, notAfter, publicKey };
}
