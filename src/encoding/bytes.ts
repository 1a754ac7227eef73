/** Byte encodings. They also work on Node 20, where the command runs the adapters. */

export type Bytes = Uint8Array<ArrayBuffer>;

/** A piece of a message. Text stands for its UTF-8 bytes. */
export type Part = string | Bytes;

/** What workerd has and Node 20 lacks. It is several times as fast as the fallbacks. */
type Modern = Bytes & { toHex?(): string; toBase64?(): string };

export const NO_BYTES: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

export function toBytes(part: Part): Bytes {
  return typeof part === "string" ? (encoder.encode(part) as Bytes) : part;
}

/** Decodes text and drops a byte-order mark. Gives `undefined` for bytes that are not in `charset`. */
export function toText(bytes: Bytes, charset?: string): string | undefined {
  try {
    return (charset ? new TextDecoder(charset, { fatal: true, ignoreBOM: false }) : decoder).decode(bytes);
  } catch {
    return undefined;
  }
}

export function concat(parts: readonly Part[]): Bytes {
  const pieces = parts.map(toBytes);
  if (pieces.length === 1 && pieces[0]) return pieces[0];
  const whole = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

export function toHex(bytes: Bytes): string {
  return (
    (bytes as Modern).toHex?.() ?? Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")
  );
}

/** Reads hex in either case. Gives `undefined` for anything else. */
export function fromHex(hex: string): Bytes | undefined {
  if (hex.length % 2 !== 0 || /[^0-9a-f]/i.test(hex)) return undefined;
  const bytes = new Uint8Array(hex.length / 2);
  for (let i = 0; i < bytes.length; i++) bytes[i] = Number.parseInt(hex.slice(2 * i, 2 * i + 2), 16);
  return bytes;
}

/** One character for each byte, as `btoa` wants it. Text in any encoding passes through this unharmed. */
export function toBinary(bytes: Bytes): string {
  let binary = "";
  // In slices, because a function takes only so many arguments.
  for (let i = 0; i < bytes.length; i += 8192) {
    binary += Reflect.apply(String.fromCharCode, null, bytes.subarray(i, i + 8192));
  }
  return binary;
}

export function fromBinary(binary: string): Bytes {
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

export function toBase64(part: Part): string {
  const bytes: Modern = toBytes(part);
  return bytes.toBase64?.() ?? btoa(toBinary(bytes));
}

/** Reads base64, padded or not. Gives `undefined` for anything but the one spelling of some bytes. */
export function fromBase64(base64: string): Bytes | undefined {
  let binary: string;
  try {
    binary = atob(base64);
  } catch {
    return undefined;
  }
  const canonical = btoa(binary);
  return base64 === canonical || base64 === canonical.replace(/=+$/, "") ? fromBinary(binary) : undefined;
}

/** With no padding, as in JWS. */
export function toBase64Url(part: Part): string {
  return toBase64(part).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export function fromBase64Url(text: string): Bytes | undefined {
  return fromBase64(text.replaceAll("-", "+").replaceAll("_", "/"));
}

/** Compares in a time that depends only on the length of `given`, which its sender already knows. */
export function equalSecrets(given: Bytes, expected: Bytes): boolean {
  let difference = given.length ^ expected.length;
  for (let i = 0; i < given.length; i++) difference |= (given[i] ?? 0) ^ (expected[i % expected.length] ?? 0);
  return difference === 0;
}
