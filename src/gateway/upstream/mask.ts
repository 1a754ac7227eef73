/** Takes secrets out of what a provider echoes, however its serialiser has escaped them. */
import { type Bytes, fromBinary, toBinary, toBytes, toHex } from "../../encoding/bytes.ts";

const MASK = "[masked]";

/** Anything shorter, such as a four-digit passphrase, also occurs in amounts and ids. It is masked only in quotes. */
const DISTINCTIVE_LENGTH = 8;

const lenient = new TextDecoder();

/** A pattern for one character: as text, as UTF-8 bytes, or escaped for JSON, a URL or HTML. */
function spellings(character: string): string {
  if (/[a-z\d]/i.test(character)) return character;
  const units = character.split("").map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const bytes = toHex(toBytes(character));
  const escaped = units.map((unit) => `\\\\{1,4}${unit.slice(1)}`).join("");
  const others = [
    bytes.replace(/../g, "\\x$&"),
    bytes.replace(/../g, "%(?:25)?$&"),
    escaped,
    "\\\\[nrt]",
    "&#?\\w{2,8};",
  ];
  return `(?:\\\\{0,3}${units.join("")}|${others.join("|")}${character === " " ? "|\\+" : ""})`;
}

function patternFor(secret: string): RegExp {
  const pattern = Array.from(secret, spellings).join("");
  return new RegExp(secret.length < DISTINCTIVE_LENGTH ? `(?<=["'])${pattern}(?=\\\\?["'])` : pattern, "gi");
}

/** A quick first look: no escaping touches letters and digits, so a run of a secret's own must be there. */
function suspects(text: string, secrets: readonly string[]): string[] {
  const lower = text.toLowerCase();
  return secrets.filter((secret) => {
    const run = /[a-z\d]{8,16}/i.exec(secret) ?? /[a-z\d]+/i.exec(secret);
    return lower.includes(run?.[0].toLowerCase() ?? "");
  });
}

export function maskText(text: string, secrets: readonly string[]): string {
  // Longest first, in case one secret is part of another.
  const found = suspects(text, secrets).sort((a, b) => b.length - a.length);
  return found.reduce((masked, secret) => masked.replace(patternFor(secret), MASK), text);
}

export function maskBytes(bytes: Bytes, secrets: readonly string[]): Bytes {
  if (suspects(lenient.decode(bytes), secrets).length === 0) return bytes;
  return fromBinary(maskText(toBinary(bytes), secrets));
}
