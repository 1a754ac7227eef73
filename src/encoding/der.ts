/** As much of DER (ITU-T X.690) as keys and certificates need. */
import { type Bytes, concat, toHex } from "./bytes.ts";

export const TAG = {
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  utcTime: 0x17,
  sequence: 0x30,
  /** `[0]`, which marks an optional member. */
  explicit: 0xa0,
} as const;

export interface Der {
  readonly tag: number;
  readonly content: Bytes;
  /** With its tag and length. */
  readonly whole: Bytes;
}

/** Lengths take at most three bytes here: no key comes near 16 MiB. */
function valueAt(bytes: Bytes, at: number): Der | undefined {
  const [tag, first] = bytes.subarray(at, at + 2);
  if (tag === undefined || first === undefined || first === 0x80 || first > 0x83) return undefined;
  const start = at + 2 + Math.max(0, first - 0x80);
  const length = first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((n, byte) => n * 256 + byte, 0);
  const end = start + length;
  return end > bytes.length
    ? undefined
    : { tag, content: bytes.subarray(start, end), whole: bytes.subarray(at, end) };
}

/** Gives `undefined` unless the bytes are exactly one value. */
export function readDer(bytes: Bytes): Der | undefined {
  const value = valueAt(bytes, 0);
  return value?.whole.length === bytes.length ? value : undefined;
}

/** The values directly inside another, or none if it is not made of whole values. */
export function membersOf(parent: Der | undefined): Der[] {
  const isConstructed = parent !== undefined && (parent.tag & 0x20) !== 0;
  const members: Der[] = [];
  for (let at = 0; isConstructed && at < parent.content.length; ) {
    const member = valueAt(parent.content, at);
    if (!member) return [];
    members.push(member);
    at += member.whole.length;
  }
  return members;
}

/** Whether the first of `values` have these tags. */
export function beginsWith(values: readonly Der[], ...tags: number[]): boolean {
  return tags.every((tag, i) => values[i]?.tag === tag);
}

/** Keys hold no negative numbers, so the sign is not read. */
export function integerOf(value: Der): bigint {
  return BigInt(`0x0${toHex(value.content)}`);
}

export function writeDer(tag: number, ...parts: Bytes[]): Bytes {
  const content = concat(parts);
  const digits: number[] = [];
  for (let rest = content.length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return concat([Uint8Array.of(tag, ...length), content]);
}
