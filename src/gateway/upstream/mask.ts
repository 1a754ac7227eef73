/** Takes secrets out of what a provider echoes, however its serialiser has escaped them. */
import { type Bytes, fromBinary, toBinary, toBytes, toHex } from "../../encoding/bytes.ts";

const MASK = "[masked]";

/** Too long to occur by chance: 20 characters, 16 that are not all digits, or 12 that mix digits with others. */
const DISTINCTIVE = /^(.{20}|(?=.*\D)(.{16}|(?=.*\d).{12}))/s;

/** Where any other secret is taken for an echo, as patterns for what comes before and after it. */
const PLACES = {
  /** As a word of its own, which may follow an escape such as `%20`. */
  word: [/(?<=^|[^\w-]|%\w\w|\\[nrt]|\\u\w{4})/, /(?![\w-])/],
  /** The same, but not where JSON has a number. */
  digits: [/(?<=^|[^\w.,[-]|%\w\w|\\[nrt]|\\u\w{4})(?<!"\s{0,9}:\s{0,9})/, /(?![\w-]|\.\d)/],
  quoted: [/(?<=["']|Bearer )/, /(?=\\?["'])/],
  /** After a name that announces a secret. */
  named: [/(?<=(?:secret|key|pass|token)\w{0,20}[\\"'\s:=>[]{1,12})/, /(?![\w-])/],
} as const;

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

function placeOf(secret: string, isVerifier: boolean): keyof typeof PLACES {
  // No call carries a webhook's secret, so a reply has it only where it lists the webhook's settings.
  if (isVerifier) return "named";
  if (secret.length < 8) return "quoted";
  return /\D/.test(secret) ? "word" : "digits";
}

function patternFor(secret: string, isVerifier: boolean): RegExp {
  const [before, after] = DISTINCTIVE.test(secret) ? [] : PLACES[placeOf(secret, isVerifier)];
  return new RegExp([before?.source, ...Array.from(secret, spellings), after?.source].join(""), "gi");
}

/** A quick first look: no escaping touches letters and digits, so a run of a secret's own must be there. */
function suspects(text: string, secrets: readonly string[]): string[] {
  const lower = text.toLowerCase();
  return secrets.filter((secret) => {
    const run = /[a-z\d]{8,16}/i.exec(secret) ?? /[a-z\d]+/i.exec(secret);
    return lower.includes(run?.[0].toLowerCase() ?? "");
  });
}

/** `verifiers` are those of `secrets` that only check webhooks. */
export function maskText(
  text: string,
  secrets: readonly string[],
  verifiers: readonly string[] = [],
): string {
  // Longest first, in case one secret is part of another.
  const found = suspects(text, secrets).sort((a, b) => b.length - a.length);
  return found.reduce(
    (masked, secret) => masked.replace(patternFor(secret, verifiers.includes(secret)), MASK),
    text,
  );
}

export function maskBytes(
  bytes: Bytes,
  secrets: readonly string[],
  verifiers: readonly string[] = [],
): Bytes {
  if (suspects(lenient.decode(bytes), secrets).length === 0) return bytes;
  return fromBinary(maskText(toBinary(bytes), secrets, verifiers));
}
